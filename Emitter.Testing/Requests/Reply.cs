using System.Text.Json;
using Emitter.Testing.Channels;
using Emitter.Testing.Wire;

namespace Emitter.Testing.Requests;

/// <summary>The answer to a request. Some have no status.</summary>
internal sealed class Reply(int? status, Action<Utf8JsonWriter> writeFields)
{
    public static Reply Success(Action<Utf8JsonWriter> writeFields) => new(200, writeFields);

    /// <summary>A success whose status only the current dialect states.</summary>
    public static Reply Success(BrokerDialect dialect, Action<Utf8JsonWriter> writeFields) =>
        new(dialect == BrokerDialect.Current ? 200 : null, writeFields);

    public static Reply Failure(Refusal refusal) =>
        new(refusal.Status, json => json.WriteString("message", refusal.Message));

    public byte[] ToJson(ushort packetId) => JsonPayload.Create(packetId, json =>
    {
        if (status is { } code)
            json.WriteNumber("status", code);
        writeFields(json);
    });
}
