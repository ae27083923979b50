namespace Emitter.Connection;

/// <summary>What a connection tells the layers above it. Nothing here may block or run user code.</summary>
internal interface IConnectionListener
{
    /// <summary>On the read loop. The payload is valid during the call only.</summary>
    void OnMessage(string channel, ulong channelHash, ReadOnlySpan<byte> payload);

    /// <summary>On the read loop, after a run of messages: before any other packet is acted on, and at the end of each read.</summary>
    void OnMessagesEnd();

    /// <summary>On the read loop: a presence event that is not a reply.</summary>
    void OnPresence(ReadOnlySpan<byte> json, bool mayBeForged);

    /// <summary>On the read loop: whether a subscription could have brought a publisher's message on this channel.</summary>
    bool IsSubscribedTo(string channel);

    /// <summary>The broker refused some publish.</summary>
    void OnPublishRefused();

    /// <summary>A failure that no call is waiting for.</summary>
    void OnError(EmitterException error);

    /// <summary>Under the state's lock, so that changes are seen in order.</summary>
    void OnStateChanged(ConnectionStateChange change);

    /// <summary>Puts back what the broker forgot. The send queue opens when this ends.</summary>
    Task RestoreAsync(long session);
}
