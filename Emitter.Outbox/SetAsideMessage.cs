using System.Text;
using Emitter.Outbox.Storage;

namespace Emitter.Outbox;

/// <summary>
/// A message that cannot be delivered as things stand. It stays in the file until it is retried or discarded.
/// </summary>
public sealed class SetAsideMessage
{
    private readonly QueuedMessage _message;

    internal SetAsideMessage(QueuedMessage message, SetAsideReason reason, string detail)
    {
        _message = message;
        Reason = reason;
        Detail = detail;
    }

    /// <summary>What to retry or discard it by.</summary>
    public long Id => _message.Id;

    /// <summary>The name of its key.</summary>
    public string KeyName => _message.KeyName;

    /// <summary>Its channel, with the final slash.</summary>
    public string Channel => _message.Channel;

    /// <summary>Its bytes, which are safe to keep.</summary>
    public ReadOnlyMemory<byte> Payload => _message.Payload;

    /// <summary>The payload as UTF-8.</summary>
    public string Text => Encoding.UTF8.GetString(_message.Payload);

    /// <summary>When it was first enqueued.</summary>
    public DateTimeOffset EnqueuedAt => DateTimeOffset.FromUnixTimeMilliseconds(Math.Clamp(
        _message.EnqueuedAt,
        DateTimeOffset.MinValue.ToUnixTimeMilliseconds(),
        DateTimeOffset.MaxValue.ToUnixTimeMilliseconds()));

    /// <summary>Why it was set aside.</summary>
    public SetAsideReason Reason { get; }

    /// <summary>The reason in words, with the broker's answer if there was one.</summary>
    public string Detail { get; }
}
