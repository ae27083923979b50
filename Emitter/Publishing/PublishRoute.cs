using Emitter.Protocol;
using MQTTnet.Protocol;

namespace Emitter.Publishing;

/// <summary>A checked destination.</summary>
/// <param name="Channel">For errors.</param>
/// <param name="Topic">What goes on the wire.</param>
/// <param name="Trust">Of its key.</param>
internal sealed record PublishRoute(string Channel, string Topic, KeyTrust Trust)
{
    private Encoded? _first;

    /// <summary>An at-most-once PUBLISH up to its payload. Telemetry mostly keeps its size, so the first one is kept for reuse.</summary>
    public ReadOnlySpan<byte> HeaderFor(ReadOnlyMemory<byte> payload, bool retain)
    {
        if (_first is { } first && first.PayloadLength == payload.Length && first.Retain == retain)
            return first.Header;
        ReadOnlySpan<byte> header = PacketCodec.PublishHeader(Topic, payload, MqttQualityOfServiceLevel.AtMostOnce, retain);
        _first ??= new Encoded(header.ToArray(), payload.Length, retain);
        return header;
    }

    public override string ToString() => Channel;

    private sealed record Encoded(byte[] Header, int PayloadLength, bool Retain);
}
