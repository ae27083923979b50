using Emitter.History;

namespace Emitter;

/// <summary>A message from the broker's store.</summary>
public sealed class StoredMessage : Message
{
    internal StoredMessage(StoredId id, string channel, ReadOnlyMemory<byte> payload, bool mayBeAltered)
        : base(channel, payload) => (StoredId, MayBeAltered) = (id, mayBeAltered);

    /// <summary>The broker's id for it, which <see cref="HistoryOptions.Before"/> takes.</summary>
    public string Id => StoredId.Text;

    /// <summary>When it was stored, to the second, by the broker's clock.</summary>
    public DateTimeOffset Time => StoredId.Time;

    internal StoredId StoredId { get; }

    /// <summary>Release v3.1 sends payloads as text, and replaces bytes that are not UTF-8.</summary>
    internal bool MayBeAltered { get; }
}
