using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// Keeps finished publishes for reuse, within a bound in bytes. Thousands can be in flight, far more than the shared
/// array pool keeps of one size.
/// </summary>
internal sealed class PublishPool
{
    private const long MaxBytes = 64L * 1024 * 1024;

    private readonly Lock _lock = new();
    private readonly Stack<PendingPublish> _spare = new();
    private long _bytes;

    public PendingPublish Rent(in PublishPacket packet, string channel)
    {
        PendingPublish? publish;
        lock (_lock)
        {
            if (_spare.TryPop(out publish))
                _bytes -= publish.Weight;
        }
        publish ??= new PendingPublish(this);
        publish.Begin(packet, channel);
        return publish;
    }

    public void Return(PendingPublish publish)
    {
        lock (_lock)
        {
            if (_bytes + publish.Weight > MaxBytes)
                return;
            _bytes += publish.Weight;
            _spare.Push(publish);
        }
    }

    /// <summary>Gives the memory back, for a client that has gone quiet.</summary>
    public void Clear()
    {
        lock (_lock)
        {
            _spare.Clear();
            _spare.TrimExcess();
            _bytes = 0;
        }
    }
}
