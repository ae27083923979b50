namespace Emitter;

/// <summary>Where a client stands with the broker.</summary>
public enum ConnectionState
{
    /// <summary>Not connected and not trying. Calls fail at once.</summary>
    Disconnected,

    /// <summary>Making the first connection. Calls wait, and publishes queue.</summary>
    Connecting,

    /// <summary>Connected, with subscriptions, presence watches and links in place.</summary>
    Connected,

    /// <summary>The connection was lost and is being restored. Calls wait, and publishes queue.</summary>
    Reconnecting,

    /// <summary>Disposed, for good.</summary>
    Disposed,
}
