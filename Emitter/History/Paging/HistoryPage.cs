using System.Text;
using Emitter.Protocol;

namespace Emitter.History;

/// <summary>One history reply, in either dialect.</summary>
/// <param name="asSent">Its messages in the broker's order. For a single second, that is node after node.</param>
/// <param name="asked">How many were asked for.</param>
internal sealed class HistoryPage(List<StoredMessage> asSent, int asked)
{
    /// <summary>The broker dropped the reply, because it was too large.</summary>
    public static readonly HistoryPage Dropped = new([], 1);

    private const string What = "history reply";

    // A node stops before 64 KiB. Under this it has had room for any message that a reply can carry.
    private const int RoomyBytes = 16 * 1024;

    /// <summary>In store order, which is newest first.</summary>
    public List<StoredMessage> Messages { get; } = Sorted(asSent);

    public IReadOnlyList<StoredMessage> AsSent => asSent;

    public int Asked => asked;

    public bool IsDropped => this == Dropped;

    /// <summary>Only from a full reply can the answering node have cut what it or its peers found.</summary>
    public bool IsFull => asSent.Count >= asked;

    /// <summary>
    /// Whether it shows several nodes' lists one after the other, in an order that no single store has.
    /// </summary>
    public bool IsLineUp => !asSent.SequenceEqual(Messages) && asSent.SequenceEqual(
        asSent.Select(OriginOf).Distinct().SelectMany(origin => Messages.Where(each => OriginOf(each) == origin)));

    public static List<StoredMessage> Parse(ReadOnlySpan<byte> json) =>
        [.. WireJson.Read(json, WireJson.Default.HistoryReply, What).Messages?.Select(Parse) ?? []];

    /// <summary>Whether a node that found just these cannot have stopped for size at a readable message.</summary>
    public static bool LeftRoom(IEnumerable<StoredMessage> found) =>
        found.Sum(message => message.Payload.Length + message.Channel.Length + message.Id.Length) <= RoomyBytes;

    private static uint OriginOf(StoredMessage message) => message.StoredId.Origin;

    private static List<StoredMessage> Sorted(List<StoredMessage> messages)
    {
        List<StoredMessage> sorted = [.. messages];
        sorted.Sort(static (left, right) => StoredId.InStoreOrder(left.StoredId, right.StoredId));
        return sorted;
    }

    private static StoredMessage Parse(StoredReply? stored)
    {
        if (stored is null || StoredId.Parse(stored.Id) is not { } id)
            throw WireJson.Malformed(What, "a message has no valid id");
        string payload = stored.Payload ?? "";
        if (stored.Channel is null)
        {
            string channel = stored.Topic ?? throw WireJson.Malformed(What, "a message has no channel");
            bool mayBeAltered = payload.Contains('\uFFFD', StringComparison.Ordinal);
            return new StoredMessage(id, channel, Encoding.UTF8.GetBytes(payload), mayBeAltered);
        }

        byte[] bytes = new byte[payload.Length / 4 * 3];
        return Convert.TryFromBase64String(payload, bytes, out int length)
            ? new StoredMessage(id, stored.Channel, bytes.AsMemory(0, length), mayBeAltered: false)
            : throw WireJson.Malformed(What, "a payload is not base64");
    }
}
