using System.Security.Cryptography;
using Emitter.Testing;

namespace Emitter.Sample.Demo;

/// <summary>The broker that the demo runs on.</summary>
/// <param name="Options">How to connect.</param>
/// <param name="MasterKey">Makes the demo's keys.</param>
/// <param name="Home">The first level of every channel that the demo uses.</param>
internal sealed record DemoBroker(EmitterOptions Options, ChannelKey MasterKey, string Home)
{
    public static DemoBroker Local(LocalBroker broker) =>
        new(new EmitterOptions { Endpoints = [broker.Endpoint] }, broker.MasterKey, "home");

    /// <summary>Real devices may be listening on <c>home</c> there, so the demo takes a new name.</summary>
    public static DemoBroker Outside(EmitterOptions options, ChannelKey masterKey) =>
        new(options, masterKey, $"home-{RandomNumberGenerator.GetHexString(8, lowercase: true)}");
}
