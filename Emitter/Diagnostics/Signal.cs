using System.Threading.Tasks.Sources;

namespace Emitter.Diagnostics;

/// <summary>Wakes one waiting loop without allocating. With nobody waiting, it is kept for the next wait.</summary>
internal sealed class Signal : IValueTaskSource
{
    private const int Clear = 0;
    private const int Raised = 1;
    private const int Waiting = 2;

    private ManualResetValueTaskSourceCore<bool> _core;
    private int _state;

    public void Raise() => Raise(onThisThread: false);

    /// <param name="onThisThread">Whether a waiting loop resumes in this call. The caller then holds no lock.</param>
    public void Raise(bool onThisThread)
    {
        if (Interlocked.Exchange(ref _state, Raised) != Waiting)
            return;
        _core.RunContinuationsAsynchronously = !onThisThread;
        _core.SetResult(true);
    }

    public ValueTask WaitAsync()
    {
        _core.Reset();
        if (Interlocked.CompareExchange(ref _state, Waiting, Clear) == Clear)
            return new ValueTask(this, _core.Version);
        Interlocked.Exchange(ref _state, Clear);
        return default;
    }

    void IValueTaskSource.GetResult(short token)
    {
        _core.GetResult(token);
        Interlocked.Exchange(ref _state, Clear);
    }

    ValueTaskSourceStatus IValueTaskSource.GetStatus(short token) => _core.GetStatus(token);

    void IValueTaskSource.OnCompleted(
        Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _core.OnCompleted(continuation, state, token, flags);
}
