using System.Text;
using Emitter.Connection;
using Emitter.Outbox.Sending;
using Emitter.Outbox.Storage;
using Emitter.Protocol;

namespace Emitter.Outbox;

/// <summary>
/// Checks the options and each new message, so that what the client would refuse is never written to the file.
/// </summary>
internal sealed class EnqueueCheck
{
    // A publish's topic length and packet id, and the key with its slash.
    private const int PacketOverhead = 2 + 2 + KeyText.Length + 1;

    private static readonly TimeSpan LongestDelay = TimeSpan.FromDays(1);
    private static readonly PublishOptions Defaults = new();

    private readonly BrokerConnection _connection;
    private readonly TimeProvider _time;
    private readonly long _maxBytes;

    public EnqueueCheck(EmitterClient client, OutboxOptions options)
    {
        if (string.IsNullOrWhiteSpace(options.Path))
            throw new ArgumentException("Path must name the outbox's file.", nameof(options));
        if (options.Keys is not { Count: > 0 })
            throw new ArgumentException("Keys must hold at least one key for messages to name.", nameof(options));
        if (options.MaxBytes <= 0)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxBytes must be positive.");
        if (!Enum.IsDefined(options.Overflow))
            throw new ArgumentOutOfRangeException(nameof(options), "Overflow must be Refuse or DropOldest.");
        if (options.RetryDelay < TimeSpan.FromMilliseconds(1) || options.MaxRetryDelay < options.RetryDelay
            || options.MaxRetryDelay > LongestDelay)
        {
            throw new ArgumentOutOfRangeException(
                nameof(options), "RetryDelay must be at least 1 ms, and MaxRetryDelay between that and a day.");
        }

        _connection = client.Core.Connection;
        _time = client.Options.TimeProvider;
        _maxBytes = options.MaxBytes;
        Keys = options.Keys.ToDictionary(
            pair => pair.Key, pair => Check(pair.Key, pair.Value, nameof(options)), StringComparer.Ordinal);
        if (Keys.Values.Any(key => key.LastText is { } text && Keys.ContainsKey(text)))
        {
            throw new ArgumentException(
                "A name in Keys is itself a key. Names are written to the file: choose one such as 'telemetry'.",
                nameof(options));
        }
    }

    public IReadOnlyDictionary<string, NamedKey> Keys { get; }

    public QueuedMessage Accept(string keyName, string channel, string text, PublishOptions? options)
    {
        ArgumentNullException.ThrowIfNull(text);
        return Accept(keyName, channel, Encoding.UTF8.GetBytes(text), options, nameof(text));
    }

    public QueuedMessage Accept(
        string keyName, string channel, ReadOnlySpan<byte> payload, PublishOptions? options,
        string parameter = "payload")
    {
        ArgumentNullException.ThrowIfNull(keyName);
        if (!Keys.TryGetValue(keyName, out NamedKey? key))
        {
            string names = string.Join(", ", Keys.Keys.Take(10));
            throw new ArgumentException(
                KeyText.Scrub($"No key is named '{keyName}'. Pass one of the names in OutboxOptions.Keys: {names}."),
                nameof(keyName));
        }
        if (key.LastText is { } text)
            KeyText.Check(text, channel);
        string name = ChannelName.Concrete(channel);
        options ??= Defaults;
        int ttl = Topic.Seconds(options.Ttl, nameof(options));

        long topicLength = name.Length + Topic.PublishOptions(ttl, options.Echo).Length;
        _connection.CheckSize(PacketOverhead + topicLength + payload.Length, parameter);

        long now = _time.GetUtcNow().ToUnixTimeMilliseconds();
        var message = new QueuedMessage(
            keyName, name, now, ttl > 0 ? now + (ttl * 1000L) : null, options.Retain, options.Echo, payload.ToArray())
        {
            KeyIsRefused = key.Trouble?.Kind == EmitterErrorKind.Refused,
        };
        return message.Size <= _maxBytes
            ? message
            : throw new ArgumentException(
                $"The message counts {message.Size} bytes, and the whole outbox holds {_maxBytes} (MaxBytes).",
                parameter);
    }

    private static NamedKey Check(string name, ChannelKey key, string parameter)
    {
        if (!ChannelName.IsLevel(name))
        {
            throw new ArgumentException(
                KeyText.Scrub($"The key name '{name}' must be made of ASCII letters, digits and - . : _."), parameter);
        }
        var named = new NamedKey(name, key);
        if (key.IsRenewable || KeyText.IsWellFormed(named.ReadText()))
            return named;
        throw new ArgumentException(
            KeyText.Scrub($"The key named '{name}' is malformed: {KeyText.Fault(named.LastText)}."), parameter);
    }
}
