namespace Emitter.Outbox.Sending;

/// <summary>A delay that doubles each time it is taken.</summary>
internal sealed class RetryDelay(OutboxOptions options)
{
    public int Taken { get; private set; }

    public TimeSpan Next() =>
        TimeSpan.FromMilliseconds(Math.Min(options.RetryDelay.TotalMilliseconds * Math.Pow(2, Taken++), options.MaxRetryDelay.TotalMilliseconds));

    public void Reset() => Taken = 0;
}
