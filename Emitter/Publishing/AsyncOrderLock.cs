namespace Emitter.Publishing;

/// <summary>
/// Keeps calls in the order that they were made while they wait for the same thing: a task resumes its waiters in
/// no fixed order.
/// </summary>
internal sealed class AsyncOrderLock
{
    private Task _last = Task.CompletedTask;

    /// <summary>Ends when every turn taken so far has.</summary>
    public Task Emptied => Volatile.Read(ref _last);

    public Turn Take()
    {
        var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        return new Turn(Interlocked.Exchange(ref _last, done.Task), done);
    }

    /// <summary>A place in line. If it is given up early, those behind still come after those in front.</summary>
    public readonly struct Turn(Task previous, TaskCompletionSource done) : IDisposable
    {
        public Task WaitAsync(CancellationToken cancellationToken) => previous.WaitAsync(cancellationToken);

        public void Dispose()
        {
            if (previous.IsCompleted)
                done.SetResult();
            else
                previous.ContinueWith(Finish, done, TaskScheduler.Default);
        }

        private static void Finish(Task previous, object? done) => ((TaskCompletionSource)done!).SetResult();
    }
}
