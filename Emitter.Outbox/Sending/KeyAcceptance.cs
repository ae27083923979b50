namespace Emitter.Outbox.Sending;

/// <summary>
/// The broker accepted this message with this key text, after it had refused the channels of all the earlier ones that
/// are still pending.
/// </summary>
internal sealed class KeyAcceptance(string text, long id, CancellationToken connection)
{
    /// <summary>
    /// Whether a further refusal shows that the fault is the message's and not the key's. Another connection may be to
    /// a node that sees the key differently.
    /// </summary>
    public bool BlamesChannel(long refusedId, string? refusedText) =>
        refusedId < id && refusedText == text && !connection.IsCancellationRequested;
}
