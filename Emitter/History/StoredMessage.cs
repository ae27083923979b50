using Emitter.History;

namespace Emitter;

/// <summary>A message from the broker's store.</summary>
public sealed class StoredMessage : Message
{
    private readonly StoredId? _storedId;

    /// <summary>Creates one for a test to give to a handler, or to return from a fake client.</summary>
    public StoredMessage(string channel, ReadOnlyMemory<byte> payload, string id, DateTimeOffset time)
        : base(channel, payload)
    {
        ArgumentNullException.ThrowIfNull(id);
        Id = id;
        Time = time;
    }

    internal StoredMessage(StoredId id, string channel, ReadOnlyMemory<byte> payload, bool mayBeAltered)
        : this(channel, payload, id.Text, id.Time)
    {
        _storedId = id;
        MayBeAltered = mayBeAltered;
    }

    /// <summary>The broker's id for it, which <see cref="HistoryOptions.Before"/> takes.</summary>
    public string Id { get; }

    /// <summary>When it was stored, to the second, by the broker's clock.</summary>
    public DateTimeOffset Time { get; }

    internal StoredId StoredId => _storedId ?? throw new InvalidOperationException("It was not read from a broker.");

    /// <summary>Release v3.1 sends payloads as text, and replaces bytes that are not UTF-8.</summary>
    internal bool MayBeAltered { get; }
}
