using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Contenders;

/// <summary>A publisher and a subscriber of one kind, each with its own connection to a broker.</summary>
internal sealed class Pair(IContender publisher, IContender subscriber) : IAsyncDisposable
{
    public IContender Publisher => publisher;

    public Tally Handled { get; } = new() { Arrivals = [] };

    public static async Task<Pair> ConnectAsync(Broker broker, Func<IContender> create)
    {
        IContender publisher = create();
        IContender subscriber = create();
        var pair = new Pair(publisher, subscriber);
        await publisher.ConnectAsync(broker.Address, broker.Key.Reveal());
        await subscriber.ConnectAsync(broker.Address, broker.Key.Reveal());
        await subscriber.SubscribeAsync(pair.Handled);
        return pair;
    }

    public async ValueTask DisposeAsync()
    {
        await publisher.DisposeAsync();
        await subscriber.DisposeAsync();
    }
}
