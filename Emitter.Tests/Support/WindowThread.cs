using System.Collections.Concurrent;

namespace Emitter.Tests.Support;

/// <summary>One thread with a message loop, as a window has.</summary>
internal sealed class WindowThread : SynchronizationContext, IDisposable
{
    private readonly BlockingCollection<Action> _queue = [];
    private readonly Thread _thread;

    public WindowThread()
    {
        _thread = new Thread(Run) { IsBackground = true };
        _thread.Start();
    }

    public bool IsCurrent => Thread.CurrentThread == _thread;

    /// <summary>For each post, how many were already waiting.</summary>
    public Recorder<int> Posts { get; } = new();

    public override void Post(SendOrPostCallback d, object state)
    {
        Posts.Add(_queue.Count);
        _queue.Add(() => d(state));
    }

    /// <summary>Ends when what was posted earlier has run.</summary>
    public Task FinishPostedAsync() => BeginAsync(() => { });

    /// <summary>Ends when the thread has begun an action.</summary>
    public Task BeginAsync(Action action)
    {
        TaskCompletionSource begun = new(TaskCreationOptions.RunContinuationsAsynchronously);
        _queue.Add(() =>
        {
            begun.SetResult();
            action();
        });
        return begun.Task.WaitAsync(Support.Wait.Limit);
    }

    // A client may still post afterwards, so the queue stays open.
    public void Dispose() => _queue.Add(null);

    private void Run()
    {
        SetSynchronizationContext(this);
        foreach (Action action in _queue.GetConsumingEnumerable().TakeWhile(action => action is not null))
            action();
    }
}
