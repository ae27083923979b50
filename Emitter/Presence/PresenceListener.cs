using Emitter.Connection;
using Emitter.Protocol;
using Emitter.Routing;

namespace Emitter.Presence;

/// <summary>What presence handlers and rosters have in common: a watch at the broker.</summary>
internal abstract class PresenceListener(PresenceService service, ChannelFilter filter, ChannelKey key, Mailbox mailbox)
    : Listener(filter, key, mailbox)
{
    protected BrokerConnection Connection => service.Connection;

    /// <summary>On the read loop, or behind it if the event had to be confirmed.</summary>
    public abstract void Deliver(PresenceEvent change);

    /// <summary>The first watch. Returns its session, and what starts delivery.</summary>
    public abstract Task<(long Session, Action Open)> StartAsync(CancellationToken cancellationToken);

    public override Task LeaveAsync() => service.Table.RemoveQuietlyAsync(this);

    protected async Task<long> WatchAsync(long session, CancellationToken cancellationToken) => (await Connection.Keys.UseAsync(
        Key,
        text => service.Table.JoinAsync(
            this, PresenceWire.Watch(text, Filter.Path).AheadOn(session), cancellationToken), cancellationToken).ConfigureAwait(false)).Session;

    protected void ReportIncomplete(string what, EmitterException cause) => service.Dispatcher.Report(
        new(EmitterErrorKind.Incomplete, $"{what} {cause.Message}", cause) { Channel = Filter.Channel, Status = cause.Status });
}
