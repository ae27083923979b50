using System.Diagnostics.Metrics;

namespace Emitter.Tests.Outbox;

/// <summary>Counts the publishes that clients write to one port, refused and repeated ones included.</summary>
internal sealed class SentCounter : IDisposable
{
    private readonly MeterListener _listener = new();
    private long _count;

    public SentCounter(int port)
    {
        _listener.InstrumentPublished = (instrument, listener) =>
        {
            if (instrument.Name == "messaging.client.sent.messages")
                listener.EnableMeasurementEvents(instrument);
        };
        _listener.SetMeasurementEventCallback<long>((_, messages, tags, _) =>
        {
            if (tags.ToArray().Contains(new("server.port", port)))
                Interlocked.Add(ref _count, messages);
        });
        _listener.Start();
    }

    public long Count => Interlocked.Read(ref _count);

    public void Dispose() => _listener.Dispose();
}
