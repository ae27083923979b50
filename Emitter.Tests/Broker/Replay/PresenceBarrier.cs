using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker.Replay;

/// <summary>
/// Waits for the broker's presence queue to catch up, by sending a change of its own through it. Without this, a late
/// change could reach a watch that a later step starts.
/// </summary>
internal sealed class PresenceBarrier(WireClient client, string topic) : IDisposable
{
    private bool _subscribed;

    public static async Task<PresenceBarrier> OpenAsync(string endpoint, string masterKey)
    {
        WireClient client = await WireClient.ConnectAsync(endpoint);
        string channel = $"{Guid.NewGuid():N}/";
        var request = new { key = masterKey, channel, type = "rp", ttl = 600 };
        string key = (string)(await client.RequestAsync("keygen", request))["key"];
        await client.WatchAsync(key, channel);
        return new PresenceBarrier(client, $"{key}/{channel}");
    }

    public async Task PassAsync()
    {
        _subscribed = !_subscribed;
        List<WirePacket> early = await (_subscribed ? client.SubscribeAsync(topic) : client.UnsubscribeAsync(topic));
        if (early.Count == 0)
            await client.ReadUntilAsync(WirePacket.Publish);
    }

    public void Dispose() => client.Dispose();
}
