using System.Runtime.CompilerServices;
using Emitter.Diagnostics;

namespace Emitter.Dispatch;

/// <summary>A mailbox that one reader pulls from.</summary>
internal sealed class StreamMailbox<T>(MailboxSettings<T> settings, Dispatcher dispatcher)
    : Mailbox<T>(settings, dispatcher, new FifoQueue<T>())
{
    private readonly Signal _changed = new();
    private EmitterException? _cause;
    private bool _readerSleeps = true;
    private volatile bool _isFinishing;

    /// <summary>It does not wait for the reader, which may be the caller, or may not have started.</summary>
    public override Task FinishAsync()
    {
        _isFinishing = true;
        return CloseAsync();
    }

    /// <summary>With a cause, the reader first gets what had arrived and then the exception.</summary>
    public override Task CloseAsync(EmitterException? cause = null)
    {
        if (cause is null && !_isFinishing)
            CloseAndDiscard();
        lock (Lock)
        {
            _cause ??= cause;
            CloseIntake();
        }
        CancelHandlers();
        _changed.Raise();
        return Task.CompletedTask;
    }

    public async IAsyncEnumerable<T> ReadAllAsync([EnumeratorCancellation] CancellationToken cancellationToken)
    {
        using CancellationTokenRegistration registration =
            cancellationToken.UnsafeRegister(static signal => ((Signal)signal!).Raise(), _changed);
        try
        {
            while (true)
            {
                cancellationToken.ThrowIfCancellationRequested();
                if (TryRead(out T item, out bool isClosed))
                    yield return item;
                else if (!isClosed)
                    await _changed.WaitAsync().ConfigureAwait(false);
                else if (_cause is not null)
                    throw _cause;
                else
                    yield break;
            }
        }
        finally
        {
            // There is no second reader for what this one leaves.
            CloseAndDiscard();
        }
    }

    protected override bool TryClaimWakeUp()
    {
        bool wasAsleep = _readerSleeps;
        _readerSleeps = false;
        return wasAsleep;
    }

    protected override void WakeUp() => _changed.Raise();

    private bool TryRead(out T item, out bool isClosed)
    {
        lock (Lock)
        {
            isClosed = IsClosed;
            _readerSleeps = !TryTake(out item);
            return !_readerSleeps;
        }
    }
}
