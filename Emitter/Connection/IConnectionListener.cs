using Emitter.Sending;

namespace Emitter.Connection;

/// <summary>What a connection tells the layers above it. Nothing here may block or run user code.</summary>
internal interface IConnectionListener
{
    /// <summary>Where incoming messages go.</summary>
    IMessageSink Messages { get; }

    /// <summary>On the read loop: a presence event that is not a reply.</summary>
    void OnPresence(ReadOnlySpan<byte> json, bool mayBeForged);

    /// <summary>The broker refused some publish.</summary>
    void OnPublishRefused();

    /// <summary>A failure that no call is waiting for.</summary>
    void OnError(EmitterException error);

    /// <summary>Under the state's lock, so that changes are seen in order.</summary>
    void OnStateChanged(ConnectionStateChange change);

    /// <summary>Puts back what the broker forgot. The send queue opens when this ends.</summary>
    Task RestoreAsync(SessionId session);
}
