using System.Text;

namespace Emitter;

/// <summary>A message from a channel.</summary>
/// <param name="channel">The channel that it was published to.</param>
/// <param name="payload">Its bytes.</param>
public class Message(string channel, ReadOnlyMemory<byte> payload)
{
    // The objects and the queue slot around a payload.
    private const int Overhead = 96;

    /// <summary>The channel that it was published to, with its final slash.</summary>
    public string Channel => channel;

    /// <summary>Its bytes. They are never reused, so they are safe to keep.</summary>
    public ReadOnlyMemory<byte> Payload => payload;

    /// <summary>The payload, decoded as UTF-8 on each use.</summary>
    public string Text => Encoding.UTF8.GetString(payload.Span);

    /// <summary>What it counts for against a bound in bytes.</summary>
    internal int Weight => payload.Length + channel.Length + Overhead;

    /// <summary>The channel and the payload's length.</summary>
    public override string ToString() => $"{channel} ({payload.Length} bytes)";
}
