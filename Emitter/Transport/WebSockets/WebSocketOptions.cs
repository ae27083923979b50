namespace Emitter;

/// <summary>Settings for <c>ws://</c> and <c>wss://</c>. The path is part of the endpoint.</summary>
public sealed record WebSocketOptions
{
    /// <summary>Headers to add to the upgrade request.</summary>
    public IReadOnlyDictionary<string, string>? Headers { get; init; }

    /// <summary>
    /// Asked for more headers before each attempt to connect. They replace <see cref="Headers"/> of the same name.
    /// </summary>
    public Func<CancellationToken, ValueTask<IReadOnlyDictionary<string, string>>>? HeadersProvider { get; init; }

    /// <summary>
    /// Asked before each attempt to connect for parameters to put in the URL, such as a token. The client escapes
    /// them, and they replace the endpoint's parameters of the same name.
    /// </summary>
    public Func<CancellationToken, ValueTask<IReadOnlyDictionary<string, string>>>? QueryProvider { get; init; }

    /// <summary>
    /// An HTTP proxy, as <c>http://[user:password@]host:port</c>. Unset means the system's proxy. TCP endpoints do not
    /// use it, and the client logs a warning for each.
    /// </summary>
    public Uri? Proxy { get; init; }

    /// <summary>The type's name only: headers and the proxy's address can hold secrets.</summary>
    public override string ToString() => nameof(WebSocketOptions);
}
