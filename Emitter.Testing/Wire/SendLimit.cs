namespace Emitter.Testing.Wire;

/// <summary>
/// The size of a reply or delivery that the broker can send, which is six bytes less than it can receive. One within
/// those six bytes closes the connection that caused it, and a larger one is dropped in silence.
/// </summary>
internal static class SendLimit
{
    private const int MaxRemainingLength = 65_530;

    public static bool Allows(string topic, byte[] payload) => RemainingLength(topic, payload) <= MaxRemainingLength;

    public static void ThrowIfFatal(string topic, byte[] payload)
    {
        if (RemainingLength(topic, payload) is > MaxRemainingLength and <= PacketCodec.MaxRemainingLength)
            throw new IOException("The packet is just over the size that the broker can send.");
    }

    // Topics are ASCII, and follow two bytes of length.
    private static int RemainingLength(string topic, byte[] payload) => 2 + topic.Length + payload.Length;
}
