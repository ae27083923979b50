namespace Emitter.Connection;

/// <summary>Where the read loop hands messages. Nothing here may block or run user code.</summary>
internal interface IMessageSink
{
    /// <summary>Takes one message. The payload is valid during the call only.</summary>
    void Route(string channel, ulong channelHash, ReadOnlySpan<byte> payload);

    /// <summary>Hands on what was routed: before any other packet is acted on, and at the end of each read.</summary>
    void Flush();

    /// <summary>Whether a subscription could have brought a publisher's message on this channel.</summary>
    bool IsSubscribedTo(string channel);
}
