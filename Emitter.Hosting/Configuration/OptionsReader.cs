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
            Username = settings.OptionalText(nameof(Defaults.Username)),
            Matcher = settings.Choice<Matcher>(nameof(Defaults.Matcher)) ?? Defaults.Matcher,
            Will = settings.Section(nameof(Defaults.Will), ReadWill),
            Tls = settings.Section(nameof(Defaults.Tls), TlsReader.Read),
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

        // Checked here, so that a malformed key fails the start even if nothing uses it yet.
        settings.Keys(NamedKeys.SectionName);
        if (!options.RetryFirstConnect)
        {
            settings.Reject(
                nameof(Defaults.RetryFirstConnect),
                "cannot be turned off: nothing would ever connect the client if the broker were down at start");
        }
        settings.NoteCodeOnly(
            nameof(Defaults.UsernameProvider),
            nameof(Defaults.JsonSerializerOptions),
            nameof(Defaults.SynchronizationContext),
            nameof(Defaults.LoggerFactory),
            nameof(Defaults.TimeProvider));
        settings.RejectUnknown();
        return options;
    }

    private static LastWill ReadWill(Settings will)
    {
        string key = will.RequiredText(nameof(LastWill.Key));
        string channel = will.RequiredText(nameof(LastWill.Channel));
        string payload = will.Text(nameof(LastWill.Payload)) ?? "";
        return new LastWill(key, channel, payload) { Retain = will.Flag(nameof(LastWill.Retain)) ?? false };
    }

    private static WebSocketOptions ReadWebSocket(Settings webSocket)
    {
        webSocket.NoteCodeOnly(nameof(WebSocketOptions.HeadersProvider), nameof(WebSocketOptions.QueryProvider));
        return new WebSocketOptions
        {
            Headers = webSocket.Map(nameof(WebSocketOptions.Headers)),
            Proxy = webSocket.Address(nameof(WebSocketOptions.Proxy)),
        };
    }
}
