using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Presence;

/// <summary>What presence handlers and rosters have in common: a watch at the broker.</summary>
internal abstract class PresenceListener(PresenceService service, ChannelFilter filter, ChannelKey key, Mailbox mailbox)
    : Listener(filter, key, mailbox)
{
    protected BrokerConnection Connection => service.Connection;

    /// <summary>On the read loop, or behind it if the event had to be confirmed.</summary>
    public abstract void Deliver(PresenceEvent change);

    /// <summary>The first watch. Returns its session, and what starts delivery.</summary>
    public abstract Task<(SessionId? Session, Action Open)> StartAsync(CancellationToken cancellationToken);

    public override Task LeaveAsync() => service.Table.RemoveQuietlyAsync(this);

    protected async Task<SessionId?> WatchAsync(SessionId? session, CancellationToken cancellationToken) => (await Connection.Keys.UseAsync(
        Key,
        text => service.Table.JoinAsync(
            this, PresenceWire.Watch(text, Filter.Path).SendFirstOn(session), cancellationToken), cancellationToken).ConfigureAwait(false)).Session;

    protected void ReportIncomplete(string what, EmitterException cause) => service.Dispatcher.Report(
        new(EmitterErrorKind.Incomplete, $"{what} {cause.Message}", cause) { Channel = Filter.Channel, Status = cause.Status });
}
