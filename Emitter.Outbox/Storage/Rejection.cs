namespace Emitter.Outbox.Storage;

/// <summary>A decision to set a message aside.</summary>
internal sealed record Rejection(
    QueuedMessage Message, SetAsideReason Reason, string Detail, EmitterException? Cause = null);
