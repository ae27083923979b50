using System.Text;

namespace Emitter.Testing;

/// <summary>A message that a broker accepted, as a <see cref="PublishLog"/> saw it.</summary>
public sealed class PublishedMessage
{
    internal PublishedMessage(string channel, byte[] payload, string? username, bool retain, TimeSpan? storedFor)
    {
        Channel = channel;
        Payload = payload;
        Username = username;
        Retain = retain;
        StoredFor = storedFor;
    }

    /// <summary>The channel as a subscriber gets it, with its final slash: <c>sensors/d1/temp/</c>.</summary>
    public string Channel { get; }

    /// <summary>The bytes that were published.</summary>
    public ReadOnlyMemory<byte> Payload { get; }

    /// <summary>The payload read as UTF-8.</summary>
    public string Text => Encoding.UTF8.GetString(Payload.Span);

    /// <summary>The publisher's username, or null if it gave none.</summary>
    public string? Username { get; }

    /// <summary>Whether it had the retain flag.</summary>
    public bool Retain { get; }

    /// <summary>How long the broker keeps it, or null if it was not stored.</summary>
    public TimeSpan? StoredFor { get; }

    /// <summary>Describes the message for a test's output.</summary>
    /// <returns>The channel and the text.</returns>
    public override string ToString() => $"{Channel}: {Text}";
}
