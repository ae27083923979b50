using System.Text.Json;
using System.Threading.Channels;
using Emitter.Testing.Channels;
using Emitter.Testing.Wire;

namespace Emitter.Testing.Routing;

/// <summary>Tells watchers of joins and leaves from the background, so that a change can cross a reply as on the real broker.</summary>
internal sealed class PresenceQueue
{
    private const int Capacity = 1024;

    private readonly Channel<Change> _changes = Channel.CreateBounded<Change>(new BoundedChannelOptions(Capacity) { SingleReader = true });
    private readonly TimeProvider _clock;
    private readonly Task _sending;

    public PresenceQueue(SubscriptionTree watches, TimeProvider clock)
    {
        _clock = clock;
        _sending = SendAsync(new Fanout(watches));
    }

    public static void WriteMember(Utf8JsonWriter json, Member member)
    {
        json.WriteStartObject();
        json.WriteString("id", member.Id);
        if (!string.IsNullOrEmpty(member.Username))
            json.WriteString("username", member.Username);
        json.WriteEndObject();
    }

    /// <summary>Waits when the queue is full, which lasts no longer than a stalled watcher is tolerated.</summary>
    public ValueTask AnnounceAsync(string kind, ChannelPath channel, Member member) =>
        _changes.Writer.WriteAsync(new Change(kind, channel, member, _clock.GetUtcNow().ToUnixTimeSeconds()));

    /// <summary>To be called once every connection has ended.</summary>
    public Task StopAsync()
    {
        _changes.Writer.TryComplete();
        return _sending;
    }

    private async Task SendAsync(Fanout watchers)
    {
        await foreach (Change change in _changes.Reader.ReadAllAsync().ConfigureAwait(false))
            await watchers.SendAsync(change.Channel, "emitter/presence/", JsonPayload.Create(0, change.WriteFields)).ConfigureAwait(false);
    }

    private sealed record Change(string Kind, ChannelPath Channel, Member Member, long Time)
    {
        public void WriteFields(Utf8JsonWriter json)
        {
            json.WriteNumber("time", Time);
            json.WriteString("event", Kind);
            json.WriteString("channel", Channel.Text);
            json.WritePropertyName("who");
            WriteMember(json, Member);
        }
    }
}
