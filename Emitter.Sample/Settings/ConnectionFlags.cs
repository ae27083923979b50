using System.CommandLine;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Settings;

/// <summary>The options that say where a broker is and how it is set up.</summary>
internal static class ConnectionFlags
{
    public static Setting<string> Endpoint { get; } = new(
        "--endpoint -e",
        "EMITTER_ENDPOINT",
        Forms.Word("endpoint"),
        "The broker, such as mqtt://localhost:8080, or a cluster's nodes with commas between.");

    public static Setting<TimeSpan?> Timeout { get; } = new(
        "--timeout",
        "EMITTER_TIMEOUT",
        Forms.Duration,
        "How long to wait for the broker. Default 10s to connect, 30s for an answer.");

    public static Setting<Matcher?> BrokerMatcher { get; } = new(
        "--matcher",
        "EMITTER_MATCHER",
        Forms.Choice(("emitter", Matcher.Emitter), ("mqtt", Matcher.Mqtt)),
        "The matcher that the broker is set to. Default emitter.");

    public static Setting<int?> FlushRate { get; } = new(
        "--flush-rate",
        "EMITTER_FLUSH_RATE",
        Forms.Number(0),
        "The flushRate that the broker is set to. Default 60.");

    public static Setting<bool?> IsCluster { get; } = new(
        "--cluster",
        "EMITTER_IS_CLUSTER",
        Forms.YesOrNo,
        "Whether the broker is a cluster. By default, several endpoints mean that it is.");

    public static Setting<int?> MaxPacketSize { get; } = new(
        "--max-packet-size",
        "EMITTER_MAX_PACKET_SIZE",
        Forms.Number(128, 65_536),
        "The messageSize that the broker is set to. Default 65536.");

    /// <summary>What it takes to connect.</summary>
    public static Option[] Address { get; } = [Endpoint, SettingSource.EnvFileOption, Timeout, .. TlsFlags.All];

    /// <summary>What the broker's operator chose.</summary>
    public static Option[] Setup { get; } = [BrokerMatcher, FlushRate, IsCluster, MaxPacketSize];

    public static EmitterOptions ReadAddress(SettingSource settings)
    {
        var options = new EmitterOptions
        {
            Endpoints = [.. settings.Require(Endpoint).Split(',').Select(Quotes.Strip)],
            Tls = TlsFlags.Read(settings),
        };
        return settings.Find(Timeout) is { } timeout
            ? options with { ConnectTimeout = timeout, OperationTimeout = timeout }
            : options;
    }

    public static EmitterOptions ReadAddressAndSetup(SettingSource settings)
    {
        EmitterOptions options = ReadAddress(settings);
        return options with
        {
            Matcher = settings.Find(BrokerMatcher) ?? options.Matcher,
            BrokerFlushRate = settings.Find(FlushRate) ?? options.BrokerFlushRate,
            IsCluster = settings.Find(IsCluster),
            MaxPacketSize = settings.Find(MaxPacketSize) ?? options.MaxPacketSize,
        };
    }
}
