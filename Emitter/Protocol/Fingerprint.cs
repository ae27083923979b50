using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;

namespace Emitter.Protocol;

/// <summary>
/// Recognises a message by its content, because a live message has no id to compare with a stored one's.
/// A fast 64-bit hash, not a cryptographic one; the low bits depend on the channel alone.
/// </summary>
internal static class Fingerprint
{
    private const ulong ChannelBits = 0xFFFF;

    private static readonly ulong Seed = (ulong)Random.Shared.NextInt64() | 1;

    public static ulong Of(Message message)
    {
        ulong channelHash = Hash(message.Channel, 0);
        return (Hash(message.Payload.Span, channelHash) & ~ChannelBits) | ChannelOf(channelHash);
    }

    public static ulong ChannelOf(ulong fingerprint) => fingerprint & ChannelBits;

    public static ulong OfChannel(string channel) => OfChannel(Encoding.UTF8.GetBytes(channel));

    public static ulong OfChannel(ReadOnlySpan<byte> channel) => Hash(channel, 0);

    public static bool SameChannel(ulong left, ulong right) => ((left ^ right) & ChannelBits) == 0;

    public static ulong Hash(ReadOnlySpan<char> text, ulong start) => Hash(MemoryMarshal.AsBytes(text), start);

    private static ulong Hash(ReadOnlySpan<byte> bytes, ulong start) =>
        XxHash3.HashToUInt64(bytes, (long)(start ^ Seed));
}
