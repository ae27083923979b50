using Emitter.Dispatch;
using Emitter.Protocol;

namespace Emitter.Presence;

/// <summary>
/// While a client has a subscription that matches <c>emitter/presence/</c>, any publisher can send it what looks like a
/// change. Such a change is delivered only if a status, which cannot be forged, agrees with it. Order is kept.
/// </summary>
internal sealed class ChangeVerifier
{
    private readonly StatusSource _statuses;
    private readonly Dispatcher _dispatcher;
    private readonly HandlerMailbox<Claim> _claims;
    private volatile bool _isChecking;

    public ChangeVerifier(StatusSource statuses, Dispatcher dispatcher)
    {
        _statuses = statuses;
        _dispatcher = dispatcher;
        var settings = new MailboxSettings<Claim>(
            Topic.Presence,
            Mailbox.DefaultBytes,
            static claim => claim.Change.Weight + (2 * claim.Change.Channel.Length));
        _claims = new HandlerMailbox<Claim>(settings, dispatcher, (claim, _) => CheckAsync(claim), isInternal: true);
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
            PresenceEvent? change = claim.MayBeForged ? await ConfirmAsync(claim).ConfigureAwait(false) : claim.Change;
            if (change is not null)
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
                PresenceEvent[] statuses = await StatusesAsync(claim.Listeners[0].Key, channel).ConfigureAwait(false);
                PresenceMember? listed = statuses
                    .SelectMany(status => status.Who)
                    .FirstOrDefault(member => member.Id == change.Who[0].Id);
                bool shouldBeListed = change.Kind == PresenceEventKind.Joined;
                if (shouldBeListed == (listed is not null))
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

    private Task<PresenceEvent[]> StatusesAsync(ChannelKey key, string channel)
    {
        CancellationToken none = CancellationToken.None;
        if (_statuses.ListedNodes.Count == 0)
            return Task.WhenAll([_statuses.GetAsync(key, channel, null, none)]);
        return Task.WhenAll(_statuses.ListedNodes.Select(
            node => _statuses.GetFromAsync(node, key, channel, null, none)));
    }

    private sealed record Claim(PresenceEvent Change, PresenceListener[] Listeners, bool MayBeForged);
}
