using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>A stored message.</summary>
/// <param name="Position">Its place in time; see <see cref="MessageIds"/>.</param>
/// <param name="Expires">The Unix second from which it is gone.</param>
/// <param name="Channel">Where it was published.</param>
/// <param name="Payload">What was published.</param>
internal sealed record StoredEntry(long Position, long Expires, ChannelPath Channel, byte[] Payload)
{
    /// <summary>What it counts toward the 64 KiB of a page.</summary>
    public int Size => MessageIds.LengthFor(Channel) + Channel.Text.Length + Payload.Length;
}
