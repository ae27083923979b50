using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using static Emitter.Protocol.JsonPayload;

namespace Emitter.Outbox;

/// <summary>Enqueues values as JSON, in the same bytes as the client's <c>PublishJsonAsync</c> sends.</summary>
public static class EmitterOutboxJsonExtensions
{
    /// <summary>Queues a value, and completes once it is on disk. This form suits trimmed and native apps.</summary>
    public static Task EnqueueJsonAsync<T>(
        this EmitterOutbox outbox, string keyName, string channel, T value, JsonTypeInfo<T> type,
        PublishOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(outbox);
        ArgumentNullException.ThrowIfNull(type);
        byte[] payload = JsonSerializer.SerializeToUtf8Bytes(value, type);
        return outbox.EnqueueAsync(keyName, channel, payload, options, cancellationToken);
    }

    /// <summary>
    /// Queues a value, written with the client's <see cref="EmitterOptions.JsonSerializerOptions"/>, and completes once
    /// it is on disk.
    /// </summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task EnqueueJsonAsync<T>(
        this EmitterOutbox outbox, string keyName, string channel, T value, PublishOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(outbox);
        JsonTypeInfo<T> type = Resolve<T>(outbox.Client.Options.JsonSerializerOptions);
        return outbox.EnqueueJsonAsync(keyName, channel, value, type, options, cancellationToken);
    }
}
