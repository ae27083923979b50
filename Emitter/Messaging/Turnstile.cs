namespace Emitter.Messaging;

/// <summary>Keeps calls in the order that they were made while they wait for the same thing: a task resumes its waiters in no fixed order.</summary>
internal sealed class Turnstile
{
    private Task _last = Task.CompletedTask;

    public bool IsEmpty => Volatile.Read(ref _last).IsCompleted;

    public async Task<Turn> EnterAsync()
    {
        var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        await Interlocked.Exchange(ref _last, done.Task).ConfigureAwait(false);
        return new Turn(done);
    }

    public readonly struct Turn(TaskCompletionSource done) : IDisposable
    {
        public void Dispose() => done.SetResult();
    }
}
