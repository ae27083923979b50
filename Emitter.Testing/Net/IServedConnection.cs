namespace Emitter.Testing.Net;

/// <summary>An accepted connection, as a <see cref="LoopbackServer"/> sees it.</summary>
internal interface IServedConnection
{
    /// <summary>
    /// False from the moment it is reset or has ended, even if <see cref="RunAsync"/> is still tidying up.
    /// </summary>
    bool IsOpen { get; }

    /// <summary>Serves the connection to its end and releases its sockets.</summary>
    Task RunAsync();

    /// <summary>Ends it abruptly. Safe at any time, from any thread.</summary>
    void Reset();
}
