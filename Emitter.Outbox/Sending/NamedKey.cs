namespace Emitter.Outbox.Sending;

/// <summary>One of the application's keys, and what the drain has learnt about it.</summary>
internal sealed class NamedKey(string name, ChannelKey key)
{
    private volatile EmitterException? _trouble;

    public string Name => name;

    public ChannelKey Key => key;

    /// <summary>What <see cref="ReadText"/> last found.</summary>
    public string? LastText { get; private set; }

    /// <summary>Belongs to whoever sends with the key: the drain or a key retry, never both.</summary>
    public KeyAcceptance? Acceptance { get; set; }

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
            LastText = key.Reveal();
            return LastText;
        }
        catch (InvalidOperationException)
        {
            return null;
        }
    }
}
