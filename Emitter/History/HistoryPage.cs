using System.Text;
using Emitter.Protocol;

namespace Emitter.History;

/// <summary>Reads a history reply, in either dialect.</summary>
internal static class HistoryPage
{
    private const string What = "history reply";

    /// <summary>Newest first. The broker's own order is arbitrary within a second; the ids give the true one.</summary>
    public static List<StoredMessage> Parse(ReadOnlySpan<byte> json)
    {
        List<StoredMessage> page = [.. WireJson.Read(json, WireJson.Default.HistoryReply, What).Messages?.Select(Parse) ?? []];
        page.Sort((left, right) => StoredId.NewestFirst(left.StoredId, right.StoredId));
        return page;
    }

    private static StoredMessage Parse(StoredReply? stored)
    {
        if (stored is null || StoredId.Parse(stored.Id) is not { } id)
            throw WireJson.Malformed(What, "a message has no valid id");
        string payload = stored.Payload ?? "";
        if (stored.Channel is null)
        {
            return new StoredMessage(id, stored.Topic ?? throw WireJson.Malformed(What, "a message has no channel"),
                Encoding.UTF8.GetBytes(payload), payload.Contains('\uFFFD', StringComparison.Ordinal));
        }

        byte[] bytes = new byte[payload.Length / 4 * 3];
        return Convert.TryFromBase64String(payload, bytes, out int length)
            ? new StoredMessage(id, stored.Channel, bytes.AsMemory(0, length), mayBeAltered: false)
            : throw WireJson.Malformed(What, "a payload is not base64");
    }
}
