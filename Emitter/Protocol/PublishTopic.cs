using System.Buffers.Text;
using System.Text;

namespace Emitter.Protocol;

/// <summary>
/// The topic of a message, <c>key/channel/?options</c> or a link's name. It is written from its parts, so that
/// publishing needs no string and no table of channels.
/// </summary>
/// <param name="Key">A checked key; null for a link.</param>
/// <param name="Name">A checked channel, with or without its outer slashes; or the link's name.</param>
/// <param name="TtlSeconds">0 for none.</param>
/// <param name="Echo">Whether the publisher's own subscriptions get the message.</param>
internal readonly record struct PublishTopic(string? Key, string Name, int TtlSeconds = 0, bool Echo = true)
{
    private static ReadOnlySpan<byte> TtlOption => "?ttl="u8;

    /// <summary>In bytes, which are as many as the characters: topics are ASCII.</summary>
    public int Length
    {
        get
        {
            if (Key is null)
                return Name.Length;
            int length = KeyText.Length + ChannelName.Levels(Name).Length + "//".Length;
            if (TtlSeconds > 0)
                length += TtlOption.Length + CountDigits(TtlSeconds);
            return Echo ? length : length + "?me=0".Length;
        }
    }

    public void WriteTo(Span<byte> destination)
    {
        if (Key is null)
        {
            Ascii.FromUtf16(Name, destination, out _);
            return;
        }

        destination = WriteWithSlash(Key, destination);
        destination = WriteWithSlash(ChannelName.Levels(Name), destination);
        if (TtlSeconds > 0)
        {
            TtlOption.CopyTo(destination);
            Utf8Formatter.TryFormat(TtlSeconds, destination[TtlOption.Length..], out int digits);
            destination = destination[(TtlOption.Length + digits)..];
        }
        if (!Echo)
            (TtlSeconds > 0 ? "&me=0"u8 : "?me=0"u8).CopyTo(destination);
    }

    /// <summary>Leaves out the key.</summary>
    public override string ToString() => Name;

    private static Span<byte> WriteWithSlash(ReadOnlySpan<char> text, Span<byte> destination)
    {
        Ascii.FromUtf16(text, destination, out int written);
        destination[written] = (byte)'/';
        return destination[(written + 1)..];
    }

    private static int CountDigits(int number)
    {
        int digits = 1;
        for (; number >= 10; number /= 10)
            digits++;
        return digits;
    }
}
