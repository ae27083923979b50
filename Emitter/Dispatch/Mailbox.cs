namespace Emitter.Dispatch;

/// <summary>A mailbox, whatever it holds.</summary>
internal abstract class Mailbox
{
    public const long DefaultBytes = 64L * 1024 * 1024;

    public abstract long Dropped { get; }

    public abstract long Bytes { get; }

    /// <summary>Delivers nothing more. The task ends when a handler in progress has, or after a short grace.</summary>
    public abstract Task CloseAsync(EmitterException? cause = null);
}
