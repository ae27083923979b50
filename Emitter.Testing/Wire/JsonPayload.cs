using System.Buffers;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Emitter.Testing.Wire;

/// <summary>Builds the JSON object of a reply or a notification.</summary>
internal static class JsonPayload
{
    // The default encoder escapes '+' and all non-ASCII text, which would make replies overflow sooner than real ones.
    private static readonly JsonWriterOptions Options = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    /// <summary>An object with the given fields, after <c>req</c> unless the packet id is 0.</summary>
    public static byte[] Create(ushort packetId, Action<Utf8JsonWriter> writeFields)
    {
        var bytes = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(bytes, Options))
        {
            json.WriteStartObject();
            if (packetId != 0)
                json.WriteNumber("req", packetId);
            writeFields(json);
            json.WriteEndObject();
        }

        return bytes.WrittenSpan.ToArray();
    }
}
