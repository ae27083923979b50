namespace Emitter.Dispatch;

/// <summary>One call of a handler, for a listener that has a loop of its own instead of a queue.</summary>
internal sealed class HandlerCall<T>(Mailbox owner, Handler<T> handler, T item) : IRunnable
{
    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Task Ended => _ended.Task;

    public void Execute() => _ = CallAsync();

    public void Run(int budget) => Execute();

    // The thread gets its own RunningMailbox back when an async method returns or first awaits.
    private async Task CallAsync()
    {
        try
        {
            owner.Stopping.ThrowIfCancellationRequested();
            Dispatcher.RunningMailbox = owner;
            await owner.Dispatcher.Trace(handler, item, owner.Stopping).ConfigureAwait(false);
            _ended.SetResult();
        }
        catch (Exception error)
        {
            _ended.SetException(error);
        }
    }
}
