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

    protected StatusSource Statuses => service.Statuses;

    /// <summary>On the read loop, or behind it if the event had to be confirmed.</summary>
    public abstract void Deliver(PresenceEvent change);

    /// <summary>The first watch. Returns its session, and what starts delivery.</summary>
    public abstract Task<(SessionId? Session, Action Open)> StartAsync(CancellationToken cancellationToken);

    public override Task LeaveAsync() => service.Table.RemoveQuietlyAsync(this);

    protected async Task<SessionId?> WatchAsync(SessionId? session, CancellationToken cancellationToken)
    {
        Outcome outcome = await Connection.Keys.UseAsync(Key, SendAsync, cancellationToken).ConfigureAwait(false);
        return outcome.Session;

        Task<Outcome> SendAsync(string keyText)
        {
            Operation watch = PresenceWire.Watch(keyText, Filter.Path).SendFirstOn(session);
            return service.Table.JoinAsync(this, watch, cancellationToken);
        }
    }

    protected void ReportIncomplete(string what, EmitterException cause) =>
        service.Dispatcher.Report(new EmitterException(EmitterErrorKind.Incomplete, $"{what} {cause.Message}", cause)
        {
            Channel = Filter.Channel,
            Status = cause.Status,
        });
}
