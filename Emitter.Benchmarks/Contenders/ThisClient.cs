using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Contenders;

/// <summary>The public API, with default options.</summary>
internal sealed class ThisClient : IContender
{
    private static readonly PublishOptions Confirmed = new() { Delivery = Delivery.AtLeastOnce };

    private EmitterClient _client = null!;
    private ChannelKey _key;

    public Task ConnectAsync(int port, string key)
    {
        _client = new EmitterClient($"127.0.0.1:{port}");
        _key = key;
        _client.Error += (_, error) => Console.Error.WriteLine(error.Message);
        return _client.ConnectAsync();
    }

    public Task SubscribeAsync(Tally handled) => _client.SubscribeAsync(_key, Wire.Filter, _ => handled.Add(1));

    public async Task PublishAsync(byte[] payload, int count)
    {
        for (int i = 0; i < count; i++)
            await _client.PublishAsync(_key, Wire.Channels[i % Wire.Channels.Length], payload);
    }

    public Task PublishConfirmedAsync(byte[] payload, int count) => IContender.PipelineAsync(
        count, i => _client.PublishAsync(_key, Wire.Channels[i % Wire.Channels.Length], payload, Confirmed).AsTask());

    public ValueTask DisposeAsync() => _client.DisposeAsync();
}
