using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>A stored message.</summary>
/// <param name="Id">Its place in the store; see <see cref="MessageId"/>.</param>
/// <param name="Expires">The Unix second from which it is gone.</param>
/// <param name="Channel">Where it was published.</param>
/// <param name="Payload">What was published.</param>
internal sealed record StoredEntry(byte[] Id, long Expires, ChannelPath Channel, byte[] Payload)
{
    public long Second => MessageId.SecondOf(Id);

    /// <summary>What it counts toward the 64 KiB of a page.</summary>
    public int Size => Id.Length + Channel.Text.Length + Payload.Length;
}
