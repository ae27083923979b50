using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Transport;
using Microsoft.Extensions.Logging;

namespace Emitter;

/// <summary>Checks a client's options, and turns them into what the connection needs.</summary>
internal static class OptionsCheck
{
    private const int MinPacketSize = 128;
    private const int MaxPacketSize = 16 * 1024 * 1024;

    private static readonly TimeSpan MaxKeepAlive = TimeSpan.FromSeconds(110);

    public static ConnectionSettings ToSettings(EmitterOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        const string Parameter = nameof(options);
        Require(
            options.Endpoints?.Count > 0, "Endpoints is empty. There is no default host: give one such as 'mqtt://localhost:8080'.", Parameter);
        Require(options.Username is null || options.UsernameProvider is null, "Set Username or UsernameProvider, not both.", Parameter);
        Require(Enum.IsDefined(options.Matcher), "Matcher is neither Emitter nor Mqtt.", Parameter);
        Require(
            options.KeepAlive <= MaxKeepAlive,
            $"KeepAlive must be at most {MaxKeepAlive.Describe()}: the broker closes a connection that is silent for 120 s.", Parameter);
        Require(
            options.MaxPacketSize is >= MinPacketSize and <= MaxPacketSize, $"MaxPacketSize must be between {MinPacketSize} and {MaxPacketSize}.",
            Parameter);
        Require(options.MaxSendQueueBytes > 0, "MaxSendQueueBytes must be positive.", Parameter);
        Require(options.BrokerFlushRate >= 0, "BrokerFlushRate must not be negative.", Parameter);
        Require(options.TimeProvider is not null, "TimeProvider must not be null.", Parameter);

        Endpoint[] endpoints = [.. options.Endpoints!.Select(endpoint => Endpoint.Parse(endpoint, Parameter))];
        if (TransportCheck.FindFault(endpoints, options.Tls, options.WebSocket) is { } transportFault)
            throw new ArgumentException(transportFault, Parameter);
        LastWill? will = options.Will;
        if (will is not null)
        {
            KeyText.Check(will.Key, will.Channel, Parameter);
            will = will with { Channel = ChannelName.Concrete(will.Channel, "will's channel"), Payload = will.Payload.ToArray() };
        }
        Require(
            Handshake.ConnectLength(options.Username, will) <= Math.Min(options.MaxPacketSize, ushort.MaxValue),
            "Username and Will are too large for one packet.", Parameter);

        ILogger logger = SafeLogger.From(options.LoggerFactory, Telemetry.SourceName);
        TransportCheck.WarnOfUnusedOptions(endpoints, options.WebSocket, logger);
        return new ConnectionSettings
        {
            Endpoints = endpoints,
            IsCluster = options.IsCluster ?? endpoints.Length > 1,
            Username = options.Username,
            UsernameProvider = options.UsernameProvider,
            Will = will,
            Tls = options.Tls,
            WebSocket = options.WebSocket,
            ConnectTimeout = Durations.Positive(options.ConnectTimeout, nameof(options.ConnectTimeout), Parameter),
            OperationTimeout = Durations.Positive(options.OperationTimeout, nameof(options.OperationTimeout), Parameter),
            FlushTimeout = options.FlushTimeout == TimeSpan.Zero
                ? TimeSpan.Zero
                : Durations.Positive(options.FlushTimeout, nameof(options.FlushTimeout), Parameter),
            KeepAlive = Durations.Positive(options.KeepAlive, nameof(options.KeepAlive), Parameter),
            KeepAliveTimeout = Durations.Positive(options.KeepAliveTimeout, nameof(options.KeepAliveTimeout), Parameter),
            Reconnect = options.Reconnect,
            RetryFirstConnect = options.RetryFirstConnect,
            ReconnectDelay = Durations.Positive(options.ReconnectDelay, nameof(options.ReconnectDelay), Parameter),
            MaxReconnectDelay = Durations.Positive(options.MaxReconnectDelay, nameof(options.MaxReconnectDelay), Parameter),
            MaxPacketSize = options.MaxPacketSize,
            MaxSendQueueBytes = options.MaxSendQueueBytes,
            BrokerFlushRate = options.BrokerFlushRate,
            Time = options.TimeProvider!,
            Logger = logger,
            Telemetry = new Telemetry(endpoints[0].Host, endpoints[0].Port),
        };
    }

    private static void Require(bool holds, string message, string parameter)
    {
        if (!holds)
            throw new ArgumentException(message, parameter);
    }
}
