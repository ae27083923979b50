using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

/// <summary>Stores and reads messages on a cluster rig's channel <c>a</c>.</summary>
internal static class ClusterRigStore
{
    private static readonly ConditionalWeakTable<ClusterRig, ConcurrentDictionary<int, Task<EmitterClient>>> Clients =
        [];

    public static LocalClusterOptions AtOneSecond() =>
        ClusterRig.Quick with { Broker = new() { TimeProvider = new Clock() } };

    public static LocalClusterOptions WithRealPeerTimeout() =>
        ClusterRig.Quick with { PeerTimeout = new LocalClusterOptions().PeerTimeout };

    public static async Task StoreAsync(this ClusterRig rig, int node, params IEnumerable<string> texts)
    {
        EmitterClient client = await Clients.GetOrCreateValue(rig).GetOrAdd(node, _ => rig.ConnectOnlyToAsync(node));
        await Task.WhenAll(
            texts.Select(text => client.PublishAsync(rig.Key, rig.Root + "a", text, Rig.Stored).AsTask()));
    }

    public static Task<List<StoredMessage>> ReadAsync(
        this ClusterRig rig, EmitterClient client, HistoryOptions options = null) =>
        client.GetHistoryAsync(rig.Key, rig.Root + "a", options).ToListAsync().AsTask();

    /// <summary>The broker process that stored a message.</summary>
    public static string OriginOf(StoredMessage message) =>
        Convert.ToHexString(Convert.FromBase64String(message.Id), 12, 4);

    /// <summary>The nodes run on this machine, and so by its clock.</summary>
    public static Task NextSecondAsync(this ClusterRig rig)
    {
        long second = DateTimeOffset.UtcNow.ToUnixTimeSeconds();
        return Wait.UntilAsync(() => DateTimeOffset.UtcNow.ToUnixTimeSeconds() > second);
    }
}
