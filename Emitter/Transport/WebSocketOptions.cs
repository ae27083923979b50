namespace Emitter;

/// <summary>Settings for <c>ws://</c> and <c>wss://</c>. The path is part of the endpoint.</summary>
public sealed record WebSocketOptions
{
    /// <summary>Headers to add to the upgrade request.</summary>
    public IReadOnlyDictionary<string, string>? Headers { get; init; }

    /// <summary>An HTTP proxy, as <c>http://[user:password@]host:port</c>. Unset means the system's proxy.</summary>
    public Uri? Proxy { get; init; }

    /// <summary>The type's name only: headers and the proxy's address can hold secrets.</summary>
    public override string ToString() => nameof(WebSocketOptions);
}
