namespace Emitter.Outbox;

/// <summary>
/// Says that something changed. Take <see cref="Next"/> before looking, and wait for it afterwards, so that no change
/// is missed.
/// </summary>
internal sealed class ChangeNotifier
{
    private TaskCompletionSource _next = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Task Next => Volatile.Read(ref _next).Task;

    public void Raise()
    {
        var next = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Interlocked.Exchange(ref _next, next).SetResult();
    }
}
