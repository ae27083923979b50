using System.Text;

namespace Emitter;

/// <summary>
/// A message that the broker publishes whenever the connection ends: after a loss, and after a clean close too.
/// The broker does not say if it refuses the key.
/// </summary>
/// <param name="Key">A key with the write permission, and the store permission for <see cref="Retain"/>.</param>
/// <param name="Channel">Where to publish.</param>
/// <param name="Payload">What to publish.</param>
public sealed record LastWill(ChannelKey Key, string Channel, ReadOnlyMemory<byte> Payload)
{
    /// <summary>A will with a text payload.</summary>
    public LastWill(ChannelKey key, string channel, string text)
        : this(key, channel, Encoding.UTF8.GetBytes(text))
    {
    }

    /// <summary>Whether the broker keeps the message for later subscribers.</summary>
    public bool Retain { get; init; }
}
