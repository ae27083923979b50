using System.Net;

namespace Emitter.Benchmarks.Contenders;

/// <summary>One way of talking to a broker.</summary>
internal interface IContender : IAsyncDisposable
{
    /// <summary>How many confirmed publishes are in flight at once.</summary>
    const int Window = 1024;

    Task ConnectAsync(DnsEndPoint address, string key = Peers.Wire.Key);

    Task SubscribeAsync(Tally handled);

    /// <summary>At most once, each awaited in turn.</summary>
    Task PublishAsync(byte[] payload, int count);

    /// <summary>At least once, pipelined; ends when all are acknowledged.</summary>
    Task PublishConfirmedAsync(byte[] payload, int count);

    static async Task PipelineAsync(int count, Func<Task> publish)
    {
        Queue<Task> inFlight = new();
        for (int i = 0; i < count; i++)
        {
            if (inFlight.Count == Window)
                await inFlight.Dequeue();
            inFlight.Enqueue(publish());
        }
        await Task.WhenAll(inFlight);
    }
}
