using System.Diagnostics.CodeAnalysis;

namespace Emitter.Dispatch;

/// <summary>A mailbox, whatever it holds.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The source has no timer, and handlers may keep its token.")]
internal abstract class Mailbox(Dispatcher dispatcher)
{
    public const long DefaultBytes = 64L * 1024 * 1024;

    private readonly CancellationTokenSource _stopping = new();

    public Dispatcher Dispatcher => dispatcher;

    /// <summary>The token that handlers get. <see cref="CloseAsync"/> cancels it.</summary>
    public CancellationToken Stopping => _stopping.Token;

    /// <summary>
    /// Whether the application holds a <see cref="Subscription"/> for it. Only then does the client's drain include it,
    /// and only then is what it discards a loss. Rosters and the inboxes of requests are not subscriptions.
    /// </summary>
    public bool IsSubscription { get; private set; }

    public abstract long Dropped { get; }

    public abstract long Bytes { get; }

    public virtual void MarkAsSubscription() => IsSubscription = true;

    /// <summary>Counts and logs messages that were received and will not be handled, because it is stopping.</summary>
    public abstract void NoteDiscarded(int count);

    /// <summary>Takes nothing more, and delivers what it has. The task ends when a handler has finished that.</summary>
    public abstract Task FinishAsync();

    /// <summary>Delivers nothing more. The task ends when the calls in progress have, or after a short grace.</summary>
    public abstract Task CloseAsync(EmitterException? cause = null);

    /// <summary>The token's callbacks are the application's code, so they do not run on the caller's thread.</summary>
    protected void CancelHandlers() => _stopping.CancelAsync().IgnoreFailure();
}
