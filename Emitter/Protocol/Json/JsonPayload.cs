using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Emitter.Protocol;

/// <summary>
/// Reads payloads as JSON, as leniently as other publishers need: any property casing, and a byte-order mark.
/// </summary>
internal static class JsonPayload
{
    public const string NeedsReflection =
        "Uses reflection to serialize. In a trimmed or native app, use the overload that takes a JsonTypeInfo.";

    private static readonly ConditionalWeakTable<JsonSerializerOptions, JsonSerializerOptions> AnyCasing = [];
    private static readonly JsonSerializerOptions WebDefaults = new(JsonSerializerDefaults.Web);

    /// <summary>The type as the application's options describe it, or the web defaults if it has none.</summary>
    [RequiresUnreferencedCode(NeedsReflection)]
    [RequiresDynamicCode(NeedsReflection)]
    public static JsonTypeInfo<T> Resolve<T>(JsonSerializerOptions? options)
    {
        options ??= WebDefaults;

        // The serializer does the same to options when it first uses them.
        if (!options.IsReadOnly)
            options.MakeReadOnly(populateMissingResolver: true);
        return (JsonTypeInfo<T>)options.GetTypeInfo(typeof(T));
    }

    public static JsonTypeInfo<T> ForReading<T>(JsonTypeInfo<T> type)
    {
        ArgumentNullException.ThrowIfNull(type);
        if (type.Options.PropertyNameCaseInsensitive)
            return type;

        // A type info that was made or changed by hand cannot be had again from its resolver.
        if (!type.Options.TryGetTypeInfo(typeof(T), out JsonTypeInfo? resolved) || resolved != type)
            return type;
        try
        {
            JsonSerializerOptions lenient = AnyCasing.GetValue(
                type.Options, static options => new(options) { PropertyNameCaseInsensitive = true });
            return (JsonTypeInfo<T>)lenient.GetTypeInfo(typeof(T));
        }
        catch (InvalidOperationException)
        {
            // The type has properties that differ by case alone.
            return type;
        }
    }

    public static Message<T> Parse<T>(Message message, JsonTypeInfo<T> type)
    {
        try
        {
            T value = JsonSerializer.Deserialize(AsUtf8(message.Payload.Span), type)
                ?? throw new JsonException("The payload is null.");
            return new Message<T>(message.Channel, value);
        }
        catch (Exception error) when (error is not OutOfMemoryException)
        {
            string reason = $"A payload on '{message.Channel}' is not a JSON {typeof(T).Name}: {error.Message}";
            throw new EmitterException(EmitterErrorKind.InvalidPayload, reason, error) { Channel = message.Channel };
        }
    }

    public static async IAsyncEnumerable<Message<T>> ParseAllAsync<T>(
        IAsyncEnumerable<Message> messages, JsonTypeInfo<T> type, Action<EmitterException> report,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await foreach (Message message in messages.WithCancellation(cancellationToken).ConfigureAwait(false))
        {
            Message<T> parsed;
            try
            {
                parsed = Parse(message, type);
            }
            catch (EmitterException error)
            {
                report(error);
                continue;
            }
            yield return parsed;
        }
    }

    private static ReadOnlySpan<byte> AsUtf8(ReadOnlySpan<byte> payload) => payload switch
    {
        [0xEF, 0xBB, 0xBF, .. var rest] => rest,
        [0xFF, 0xFE, .. var rest] => Encoding.UTF8.GetBytes(Encoding.Unicode.GetString(rest)),
        [0xFE, 0xFF, .. var rest] => Encoding.UTF8.GetBytes(Encoding.BigEndianUnicode.GetString(rest)),
        _ => payload,
    };
}
