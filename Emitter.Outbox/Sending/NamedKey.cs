namespace Emitter.Outbox.Sending;

/// <summary>
/// The broker accepted this message with this key text, after it had refused the channels of all the earlier ones that are still pending.
/// </summary>
internal sealed class Witness(string text, long id, CancellationToken connection)
{
    /// <summary>
    /// Whether a further refusal shows that the fault is the message's and not the key's. Another connection may be to a node that sees
    /// the key differently.
    /// </summary>
    public bool Condemns(long refusedId, string? refusedText) => refusedId < id && refusedText == text && !connection.IsCancellationRequested;
}

/// <summary>One of the application's keys, and what the drain has learnt about it.</summary>
internal sealed class NamedKey(string name, ChannelKey key)
{
    private volatile EmitterException? _trouble;

    public string Name => name;

    public ChannelKey Key => key;

    /// <summary>What <see cref="ReadText"/> last found.</summary>
    public string? LastText { get; private set; }

    /// <summary>Belongs to whoever sends with the key: the drain or an inquiry, never both.</summary>
    public Witness? Witness { get; set; }

    /// <summary>Why its messages are held, if they are.</summary>
    public EmitterException? Trouble
    {
        get => _trouble;
        set => _trouble = value;
    }

    /// <summary>Null while its provider has not answered yet.</summary>
    public string? ReadText()
    {
        try
        {
            return LastText = key.Reveal();
        }
        catch (InvalidOperationException)
        {
            return null;
        }
    }
}
