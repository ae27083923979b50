using System.Text;
using System.Text.Json;
using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Sessions;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Requests;

/// <summary>Reads a page of stored messages.</summary>
/// <param name="Channel">A whole topic: key in front, options behind.</param>
/// <param name="StartFromId">The oldest id of the previous page.</param>
internal sealed record HistoryRequest(string? Channel, byte[]? StartFromId) : IRequest
{
    public async ValueTask<Reply?> AnswerAsync(Session session)
    {
        BrokerCore broker = session.Broker;
        if (Topic.Parse(Channel ?? "") is not { } topic)
            return Reply.Failure(Refusal.BadTopic);
        if (broker.Keys.Authorize(topic, Permissions.Load) is null)
            return Reply.Failure(Refusal.Unauthorized);

        var query = new StoreQuery(topic, StartFromId);
        List<StoredEntry> page = await PageReader.ReadAsync(session, query).ConfigureAwait(false);
        return new Reply(status: null, json =>
        {
            json.WriteStartArray("messages");
            foreach (StoredEntry entry in page)
                WriteEntry(json, entry, broker.Options.Dialect);
            json.WriteEndArray();
        });
    }

    private static void WriteEntry(Utf8JsonWriter json, StoredEntry entry, BrokerDialect dialect)
    {
        json.WriteStartObject();
        json.WriteBase64String("id", entry.Id);
        if (dialect == BrokerDialect.Current)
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
}
