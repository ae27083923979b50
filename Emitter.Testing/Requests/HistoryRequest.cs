using System.Text;
using System.Text.Json;
using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Sessions;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Requests;

/// <summary>Reads a page of stored messages, older than <paramref name="StartFromId"/> if that is given.</summary>
/// <param name="Channel">A whole topic: key in front, options behind.</param>
/// <param name="StartFromId">The oldest id of the previous page.</param>
internal sealed record HistoryRequest(string? Channel, byte[]? StartFromId) : IRequest
{
    public ValueTask<Reply?> AnswerAsync(Session session) => new(Answer(session.Broker));

    private static void WriteEntry(Utf8JsonWriter json, StoredEntry entry, BrokerCore broker)
    {
        json.WriteStartObject();
        json.WriteBase64String("id", broker.Ids.For(entry));
        if (broker.Options.Dialect == BrokerDialect.Current)
        {
            json.WriteString("channel", entry.Channel.Text);
            json.WriteBase64String("payload", entry.Payload);
        }
        else
        {
            // Bytes that are not UTF-8 do not survive this dialect.
            json.WriteString("topic", entry.Channel.Text);
            json.WriteString("payload", Encoding.UTF8.GetString(entry.Payload));
        }

        json.WriteEndObject();
    }

    private Reply Answer(BrokerCore broker)
    {
        if (Topic.Parse(Channel ?? "") is not { } topic)
            return Reply.Failure(Refusal.BadTopic);
        if (broker.Keys.Authorize(topic, Permissions.Load) is null)
            return Reply.Failure(Refusal.Unauthorized);
        if ((StartFromId is null or [] ? long.MaxValue : MessageIds.PositionOf(StartFromId)) is not { } before)
            return Reply.Failure(Refusal.BadMessageId);

        List<StoredEntry> page = broker.Store.ReadPage(topic, before);
        return new Reply(status: null, json =>
        {
            json.WriteStartArray("messages");
            foreach (StoredEntry entry in page)
                WriteEntry(json, entry, broker);
            json.WriteEndArray();
        });
    }
}
