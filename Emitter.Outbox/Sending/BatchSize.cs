namespace Emitter.Outbox.Sending;

/// <summary>
/// How much to send before waiting for the answers. It starts small and follows the link, so that a slow one is not
/// given more than it carries in time.
/// </summary>
internal sealed class BatchSize(EmitterOptions client)
{
    private const long Smallest = 2 * 1024;

    // Half of the client's queue stays free for the application's own calls.
    private readonly long _largest = Math.Max(Smallest, Math.Min(1024 * 1024, client.MaxSendQueueBytes / 2));

    public long Bytes { get; private set; } = Smallest;

    public void Adjust(BatchResult result, bool wasFull)
    {
        if (result.Failure is not null)
            Bytes = Smallest;
        else if (result.Took > client.OperationTimeout / 3)
            Bytes = Math.Max(Smallest, Bytes / 2);
        else if (wasFull && result.Took < client.OperationTimeout / 6)
            Bytes = Math.Min(_largest, Bytes * 2);
    }
}
