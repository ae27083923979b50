namespace Emitter.Protocol;

/// <summary>Sizes that no operator can raise. Each is a packet's remaining length.</summary>
internal static class BrokerLimits
{
    /// <summary>The largest packet that a broker reads.</summary>
    public const int MaxIncoming = 65_536;

    /// <summary>The largest that it can send. One a little larger closes the connection that caused it.</summary>
    public const int MaxOutgoing = 65_530;

    // The reply's topic, and its JSON around one message.
    private const int HistoryEnvelope = 100;

    // A stored message's id, before the 4 bytes that each level adds.
    private const int IdBytes = 16;

    public static int DeliverySize(ReadOnlySpan<char> levels, int payloadLength) =>
        sizeof(ushort) + levels.Length + "/".Length + payloadLength;

    /// <summary>Whether a stored message fits a history reply on its own, where it is in base64.</summary>
    public static bool FitsHistoryReply(ReadOnlySpan<char> levels, int payloadLength)
    {
        int id = IdBytes + (sizeof(int) * (levels.Count('/') + 1));
        return HistoryEnvelope + levels.Length + Base64Length(id) + Base64Length(payloadLength) <= MaxOutgoing;
    }

    private static int Base64Length(int bytes) => (bytes + 2) / 3 * 4;
}
