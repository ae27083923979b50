using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;

namespace Emitter.Presence;

/// <summary>
/// While a client has a subscription that matches <c>emitter/presence/</c>, any publisher can send it what looks like a change.
/// Such a change is delivered only if a status, which cannot be forged, agrees with it. Order is kept.
/// </summary>
internal sealed class ChangeVerifier
{
    private readonly BrokerConnection _connection;
    private readonly Dispatcher _dispatcher;
    private readonly HandlerMailbox<Claim> _claims;
    private volatile bool _isChecking;

    public ChangeVerifier(BrokerConnection connection, Dispatcher dispatcher)
    {
        (_connection, _dispatcher) = (connection, dispatcher);
        _claims = new HandlerMailbox<Claim>(
            new(Topic.Presence, Mailbox.DefaultBytes, static claim => claim.Change.Weight + (2 * claim.Change.Channel.Length)),
            dispatcher, (claim, _) => CheckAsync(claim), isInternal: true);
    }

    public bool IsBusy => _claims.Bytes > 0 || _isChecking;

    public void Post(PresenceEvent change, PresenceListener[] listeners, bool mayBeForged)
    {
        if (listeners.Length > 0)
            _claims.Post([new Claim(change, listeners, mayBeForged)]);
    }

    public void Close() => _ = _claims.CloseAsync();

    private async ValueTask CheckAsync(Claim claim)
    {
        _isChecking = true;
        try
        {
            if ((claim.MayBeForged ? await ConfirmAsync(claim).ConfigureAwait(false) : claim.Change) is { } change)
                Array.ForEach(claim.Listeners, listener => listener.Deliver(change));
        }
        finally
        {
            _isChecking = false;
        }
    }

    private async Task<PresenceEvent?> ConfirmAsync(Claim claim)
    {
        PresenceEvent change = claim.Change;
        EmitterException? failure = null;
        try
        {
            if (change.Kind != PresenceEventKind.Status)
            {
                string channel = ChannelName.Filter(change.Channel, Matcher.Mqtt);
                PresenceEvent status = await PresenceWire.StatusAsync(_connection, claim.Listeners[0].Key, channel, null, CancellationToken.None)
                    .ConfigureAwait(false);
                PresenceMember? listed = status.Who.FirstOrDefault(member => member.Id == change.Who[0].Id);
                if (listed is not null == (change.Kind == PresenceEventKind.Joined))
                    return listed is null ? change : change with { Who = [listed] };
            }
        }
        catch (Exception error) when (error is EmitterException or ArgumentException)
        {
            failure = error as EmitterException;
        }

        string watched = claim.Listeners[0].Filter.Channel;
        _dispatcher.Report(new(EmitterErrorKind.Incomplete,
            $"A presence change for the watch on '{watched}' was withheld, "
            + "because a status did not confirm it and a subscription whose first level "
            + "is a wildcard lets any publisher forge one. Give that subscription its own client.", failure)
        { Channel = watched });
        return null;
    }

    private sealed record Claim(PresenceEvent Change, PresenceListener[] Listeners, bool MayBeForged);
}
