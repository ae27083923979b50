using System.Text.Json;
using System.Threading.Channels;
using Emitter.Testing.Cluster;
using Emitter.Testing.Wire;

namespace Emitter.Testing.Routing;

/// <summary>Tells watchers of joins and leaves from the background, so that a change can cross a reply.</summary>
internal sealed class PresenceQueue
{
    private const int Capacity = 1024;

    private readonly Channel<Notice> _notices = Channel.CreateBounded<Notice>(Capacity);
    private readonly TimeProvider _clock;
    private readonly Task _sending;

    public PresenceQueue(SubscriptionTree watches, NodePeers? peers, TimeProvider clock)
    {
        _clock = clock;
        _sending = SendAsync(everywhere: new Fanout(watches, peers), here: new Fanout(watches, peers: null));
    }

    public static void WriteMember(Utf8JsonWriter json, Member member)
    {
        json.WriteStartObject();
        json.WriteString("id", member.Id);
        if (!string.IsNullOrEmpty(member.Username))
            json.WriteString("username", member.Username);
        json.WriteEndObject();
    }

    /// <summary>Waits when the queue is full, which lasts no longer than a watcher may block a write.</summary>
    public ValueTask AnnounceAsync(SubscriptionChange change) => EnqueueAsync(change, hereOnly: false);

    /// <summary>Tells this node's own watchers of changes that every other node learns of by itself.</summary>
    public async Task AnnounceHereAsync(IEnumerable<SubscriptionChange> changes)
    {
        try
        {
            foreach (SubscriptionChange change in changes)
                await EnqueueAsync(change, hereOnly: true).ConfigureAwait(false);
        }
        catch (ChannelClosedException)
        {
            // This node has stopped too.
        }
    }

    /// <summary>To be called once every connection has ended.</summary>
    public Task StopAsync()
    {
        _notices.Writer.TryComplete();
        return _sending;
    }

    private ValueTask EnqueueAsync(SubscriptionChange change, bool hereOnly) =>
        _notices.Writer.WriteAsync(new Notice(change, _clock.GetUtcNow().ToUnixTimeSeconds(), hereOnly));

    private async Task SendAsync(Fanout everywhere, Fanout here)
    {
        await foreach (Notice notice in _notices.Reader.ReadAllAsync().ConfigureAwait(false))
        {
            byte[] payload = JsonPayload.Create(0, notice.WriteFields);
            var delivery = new Delivery(notice.Change.Channel, "emitter/presence/", payload);
            Fanout watchers = notice.HereOnly ? here : everywhere;
            await watchers.SendAsync(delivery).ConfigureAwait(false);
        }
    }

    private sealed record Notice(SubscriptionChange Change, long Time, bool HereOnly)
    {
        public void WriteFields(Utf8JsonWriter json)
        {
            json.WriteNumber("time", Time);
            json.WriteString("event", Change.Began ? "subscribe" : "unsubscribe");
            json.WriteString("channel", Change.Channel.Text);
            json.WritePropertyName("who");
            WriteMember(json, Change.Member);
        }
    }
}
