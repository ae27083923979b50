using System.Net;
using System.Security.Cryptography.X509Certificates;
using Emitter.Testing.Keys;
using Emitter.Testing.Wire;

namespace Emitter.Testing;

/// <summary>Settings of a <see cref="LocalBroker"/>. The rates and limits default to the real broker's.</summary>
public sealed record LocalBrokerOptions
{
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(10);

    /// <summary>The loopback port to listen on. The default, 0, takes any free one.</summary>
    public int Port { get; init; }

    /// <summary>
    /// The master key: 32 characters of <c>A-Z a-z 0-9 - _</c>, or null for a random one. Brokers with the same master
    /// key accept each other's channel keys.
    /// </summary>
    public string? MasterKey { get; init; }

    /// <summary>How subscriptions match channels.</summary>
    public BrokerMatcher Matcher { get; init; }

    /// <summary>The release whose replies to imitate.</summary>
    public BrokerDialect Dialect { get; init; }

    /// <summary>
    /// Writes a second to each connection, from 1 to <see cref="int.MaxValue"/>, which amounts to no pacing. The
    /// default is 60. A packet over the rate waits until a later one is within it or a once-a-second timer fires.
    /// </summary>
    public int FlushRate { get; init; } = 60;

    /// <summary>
    /// Packets a second read from each connection, from 1 to <see cref="int.MaxValue"/>. The default is 100,000.
    /// </summary>
    public int ReadRate { get; init; } = 100_000;

    /// <summary>
    /// How long each subscribe keeps its connection from being served, up to 10 s. The default is no time; the real
    /// broker takes about 2 ms.
    /// </summary>
    public TimeSpan SubscribeCost { get; init; }

    /// <summary>
    /// The longest pause, up to 10 s, between a message getting its id and being stored, and between that and its
    /// delivery. One step in four pauses. A few milliseconds make it common for ids, storing and delivery to be in
    /// different orders when publishers run side by side. With the default, no pause, that is as rare as on the real
    /// broker.
    /// </summary>
    public TimeSpan Jitter { get; init; }

    /// <summary>
    /// Fixes the pauses that <see cref="Jitter"/> draws. The default, null, varies them from run to run.
    /// </summary>
    public int? Seed { get; init; }

    /// <summary>
    /// The largest remaining length of an incoming packet, from 1 to the default, 65,536. A larger one closes its
    /// connection.
    /// </summary>
    public int MaxPacketSize { get; init; } = PacketCodec.MaxRemainingLength;

    /// <summary>
    /// The bound on stored messages, bookkeeping included; the oldest make room. The default is 256 MiB.
    /// </summary>
    public long MaxStoredBytes { get; init; } = 256L * 1024 * 1024;

    /// <summary>A certificate for <c>localhost</c> with its private key. With one, the port speaks TLS only.</summary>
    public X509Certificate2? Certificate { get; init; }

    /// <summary>
    /// When set, clients must present a certificate that this authority issued. Needs <see cref="Certificate"/>.
    /// </summary>
    public X509Certificate2? ClientCertificateAuthority { get; init; }

    /// <summary>
    /// The clock for key expiry, bans, message ttl and ids, and the 120 s after which a connection that does not send
    /// or does not read is closed. Rates, costs and jitter stay on the real clock, so traffic flows while a fake one
    /// stands still.
    /// </summary>
    public TimeProvider TimeProvider { get; init; } = TimeProvider.System;

    /// <summary>Describes the settings, leaving out the master key.</summary>
    /// <returns>Text that is safe to log.</returns>
    public override string ToString() =>
        $"LocalBrokerOptions {{ Port = {Port}, Matcher = {Matcher}, Dialect = {Dialect}, FlushRate = {FlushRate}, "
        + $"ReadRate = {ReadRate}, MaxPacketSize = {MaxPacketSize}, MaxStoredBytes = {MaxStoredBytes}, "
        + $"Tls = {Certificate is not null}, SubscribeCost = {SubscribeCost}, Jitter = {Jitter}, Seed = {Seed} }}";

    internal void Validate()
    {
        Require(Port is >= 0 and <= IPEndPoint.MaxPort, "Port must be from 0 to 65535.");
        Require(
            MasterKey is null || KeyAuthority.IsWellFormed(MasterKey),
            "MasterKey must be 32 characters of A-Z, a-z, 0-9, '-' and '_'.");
        Require(Enum.IsDefined(Matcher), "Matcher must be Emitter or Mqtt.");
        Require(Enum.IsDefined(Dialect), "Dialect must be Current, V31 or V30.");
        Require(FlushRate >= 1, "FlushRate must be at least 1; int.MaxValue turns pacing off.");
        Require(ReadRate >= 1, "ReadRate must be at least 1; int.MaxValue turns throttling off.");
        Require(IsPause(SubscribeCost), "SubscribeCost must be from 0 to 10 s.");
        Require(IsPause(Jitter), "Jitter must be from 0 to 10 s.");
        Require(MaxPacketSize is >= 1 and <= PacketCodec.MaxRemainingLength, "MaxPacketSize must be from 1 to 65536.");
        Require(MaxStoredBytes >= 0, "MaxStoredBytes must not be negative.");
        Require(Certificate is null || Certificate.HasPrivateKey, "Certificate must come with its private key.");
        Require(
            ClientCertificateAuthority is null || Certificate is not null,
            "ClientCertificateAuthority needs a Certificate, since client certificates are part of TLS.");
        Require(TimeProvider is not null, "TimeProvider must not be null.");
    }

    private static bool IsPause(TimeSpan time) => time >= TimeSpan.Zero && time <= LongestPause;

    private static void Require(bool condition, string rule)
    {
        if (!condition)
            throw new ArgumentException($"LocalBrokerOptions.{rule}");
    }
}
