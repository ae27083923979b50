using System.Diagnostics.CodeAnalysis;
using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Transport;
using Microsoft.Extensions.Logging;

namespace Emitter;

/// <summary>Checks a client's options, and turns them into what the connection needs.</summary>
internal static class OptionsCheck
{
    private const string Parameter = "options";
    private const int MinPacketSize = 128;
    private const int MaxPacketSize = 16 * 1024 * 1024;

    private static readonly TimeSpan MaxKeepAlive = TimeSpan.FromSeconds(110);

    public static ConnectionSettings ToSettings(EmitterOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        Require(
            options.Endpoints?.Count > 0,
            "Endpoints is empty. There is no default host: give one such as 'mqtt://localhost:8080'.");
        Require(
            options.Username is null || options.UsernameProvider is null,
            "Set Username or UsernameProvider, not both.");
        Require(Enum.IsDefined(options.Matcher), "Matcher is neither Emitter nor Mqtt.");
        Require(
            options.KeepAlive <= MaxKeepAlive,
            $"KeepAlive must be at most {MaxKeepAlive.Describe()}: "
            + "the broker closes a connection that is silent for 120 s.");
        Require(
            options.MaxPacketSize is >= MinPacketSize and <= MaxPacketSize,
            $"MaxPacketSize must be between {MinPacketSize} and {MaxPacketSize}.");
        Require(options.MaxSendQueueBytes > 0, "MaxSendQueueBytes must be positive.");
        Require(options.BrokerFlushRate >= 0, "BrokerFlushRate must not be negative.");
        Require(options.TimeProvider is not null, "TimeProvider must not be null.");

        Endpoint[] endpoints = [.. options.Endpoints!.Select(endpoint => Endpoint.Parse(endpoint, Parameter))];
        if (TransportCheck.FindFault(endpoints, options.Tls, options.WebSocket) is { } transportFault)
            throw new ArgumentException(transportFault, Parameter);
        LastWill? will = options.Will is null ? null : CheckAndCopy(options.Will);
        Require(
            Handshake.ConnectLength(options.Username, will) <= Math.Min(options.MaxPacketSize, ushort.MaxValue),
            "Username and Will are too large for one packet.");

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
            ConnectTimeout = Positive(options.ConnectTimeout, nameof(options.ConnectTimeout)),
            OperationTimeout = Positive(options.OperationTimeout, nameof(options.OperationTimeout)),
            FlushTimeout = options.FlushTimeout == TimeSpan.Zero
                ? TimeSpan.Zero
                : Positive(options.FlushTimeout, nameof(options.FlushTimeout)),
            KeepAlive = Positive(options.KeepAlive, nameof(options.KeepAlive)),
            KeepAliveTimeout = Positive(options.KeepAliveTimeout, nameof(options.KeepAliveTimeout)),
            Reconnect = options.Reconnect,
            RetryFirstConnect = options.RetryFirstConnect,
            ReconnectDelay = Positive(options.ReconnectDelay, nameof(options.ReconnectDelay)),
            MaxReconnectDelay = Positive(options.MaxReconnectDelay, nameof(options.MaxReconnectDelay)),
            MaxPacketSize = options.MaxPacketSize,
            MaxSendQueueBytes = options.MaxSendQueueBytes,
            BrokerFlushRate = options.BrokerFlushRate,
            Time = options.TimeProvider!,
            Logger = logger,
            Telemetry = new Telemetry(endpoints[0].Host, endpoints[0].Port),
        };
    }

    private static LastWill CheckAndCopy(LastWill will)
    {
        KeyText.Check(will.Key, will.Channel, Parameter);
        return will with
        {
            Channel = ChannelName.Concrete(will.Channel, "will's channel"),
            Payload = will.Payload.ToArray(),
        };
    }

    private static TimeSpan Positive(TimeSpan value, string name) => Durations.Positive(value, name, Parameter);

    [SuppressMessage("Usage", "CA2208", Justification = "The parameter is that of the client's constructor.")]
    private static void Require(bool holds, string message)
    {
        if (!holds)
            throw new ArgumentException(message, Parameter);
    }
}
