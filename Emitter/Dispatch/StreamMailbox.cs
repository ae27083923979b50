using System.Runtime.CompilerServices;
using Emitter.Diagnostics;

namespace Emitter.Dispatch;

/// <summary>A mailbox that one reader pulls from.</summary>
internal sealed class StreamMailbox<T>(MailboxSettings<T> settings, Dispatcher dispatcher) : Mailbox<T>(settings, dispatcher)
{
    private readonly Signal _changed = new();
    private EmitterException? _cause;

    /// <summary>With a cause, the reader first gets what had arrived and then the exception.</summary>
    public override Task CloseAsync(EmitterException? cause = null)
    {
        Finish(keepItems: cause is not null, cause);
        return Task.CompletedTask;
    }

    public void Finish(bool keepItems, EmitterException? cause = null)
    {
        lock (Lock)
        {
            _cause ??= cause;
            Close(keepItems);
        }
        _changed.Raise();
    }

    public async IAsyncEnumerable<T> ReadAllAsync([EnumeratorCancellation] CancellationToken cancellationToken)
    {
        using CancellationTokenRegistration registration = cancellationToken.UnsafeRegister(static signal => ((Signal)signal!).Raise(), _changed);
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            bool hasItem, isClosed;
            T item;
            lock (Lock)
                (hasItem, isClosed) = (TryTake(out item), IsClosed);

            if (hasItem)
                yield return item;
            else if (!isClosed)
                await _changed.WaitAsync().ConfigureAwait(false);
            else if (_cause is not null)
                throw _cause;
            else
                yield break;
        }
    }

    protected override void WakeConsumer() => _changed.Raise();
}
