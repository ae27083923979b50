namespace Emitter.Hosting;

/// <summary>
/// Maps settings to <see cref="EmitterOptions"/>. Whether the values make sense is the client's to say.
/// </summary>
internal static class OptionsReader
{
    private static readonly EmitterOptions Defaults = new();

    public static EmitterOptions Read(Settings settings)
    {
        var options = new EmitterOptions
        {
            Endpoints = settings.List(nameof(Defaults.Endpoints)),
            IsCluster = settings.Flag(nameof(Defaults.IsCluster)),
            Username = settings.Text(nameof(Defaults.Username)) is { Length: > 0 } username ? username : null,
            Matcher = settings.Choice<Matcher>(nameof(Defaults.Matcher)) ?? Defaults.Matcher,
            Will = settings.Section(nameof(Defaults.Will), ReadWill),
            WebSocket = settings.Section(nameof(Defaults.WebSocket), ReadWebSocket),
            ConnectTimeout = settings.Duration(nameof(Defaults.ConnectTimeout)) ?? Defaults.ConnectTimeout,
            OperationTimeout = settings.Duration(nameof(Defaults.OperationTimeout)) ?? Defaults.OperationTimeout,
            FlushTimeout = settings.Duration(nameof(Defaults.FlushTimeout)) ?? Defaults.FlushTimeout,
            KeepAlive = settings.Duration(nameof(Defaults.KeepAlive)) ?? Defaults.KeepAlive,
            KeepAliveTimeout = settings.Duration(nameof(Defaults.KeepAliveTimeout)) ?? Defaults.KeepAliveTimeout,
            Reconnect = settings.Flag(nameof(Defaults.Reconnect)) ?? Defaults.Reconnect,
            RetryFirstConnect = settings.Flag(nameof(Defaults.RetryFirstConnect)) ?? true,
            ReconnectDelay = settings.Duration(nameof(Defaults.ReconnectDelay)) ?? Defaults.ReconnectDelay,
            MaxReconnectDelay = settings.Duration(nameof(Defaults.MaxReconnectDelay)) ?? Defaults.MaxReconnectDelay,
            MaxPacketSize = settings.Number<int>(nameof(Defaults.MaxPacketSize)) ?? Defaults.MaxPacketSize,
            MaxSendQueueBytes = settings.Number<long>(nameof(Defaults.MaxSendQueueBytes)) ?? Defaults.MaxSendQueueBytes,
            BrokerFlushRate = settings.Number<int>(nameof(Defaults.BrokerFlushRate)) ?? Defaults.BrokerFlushRate,
        };
        if (!options.RetryFirstConnect)
        {
            settings.Reject(
                nameof(Defaults.RetryFirstConnect),
                "cannot be turned off: nothing would ever connect the client if the broker were down at start");
        }
        settings.RejectUnknown(
            nameof(Defaults.Tls), nameof(Defaults.UsernameProvider), nameof(Defaults.SynchronizationContext),
            nameof(Defaults.LoggerFactory),
            nameof(Defaults.TimeProvider));
        return options;
    }

    private static LastWill ReadWill(Settings will) =>
        new(will.RequiredText(nameof(LastWill.Key)), will.RequiredText(nameof(LastWill.Channel)),
            will.Text(nameof(LastWill.Payload)) ?? "")
        {
            Retain = will.Flag(nameof(LastWill.Retain)) ?? false,
        };

    private static WebSocketOptions ReadWebSocket(Settings webSocket) => new()
    {
        Headers = webSocket.Map(nameof(WebSocketOptions.Headers)),
        Proxy = webSocket.Address(nameof(WebSocketOptions.Proxy)),
    };
}
