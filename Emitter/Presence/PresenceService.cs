using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Routing;

namespace Emitter.Presence;

/// <summary>Makes presence watches and rosters, and routes presence events to them.</summary>
internal sealed class PresenceService
{
    private readonly Matcher _matcher;
    private readonly List<ListenerGroup<PresenceListener>> _matches = [];
    private readonly ChangeVerifier _verifier;

    public PresenceService(BrokerConnection connection, Dispatcher dispatcher, Matcher matcher)
    {
        Connection = connection;
        Dispatcher = dispatcher;
        _matcher = matcher;
        Statuses = new StatusSource(connection);
        Table = new(
            connection, dispatcher, matcher, "presence watch", (key, filter) => PresenceWire.Unwatch(key, filter.Path));
        _verifier = new ChangeVerifier(Statuses, dispatcher);
    }

    public BrokerConnection Connection { get; }

    public Dispatcher Dispatcher { get; }

    public StatusSource Statuses { get; }

    public ListenerTable<PresenceListener> Table { get; }

    public async Task<PresenceEvent> StatusAsync(ChannelKey key, string channel, CancellationToken cancellationToken) =>
        await Statuses.GetAsync(key, Check(key, channel).Path, null, cancellationToken).ConfigureAwait(false);

    public async Task<Subscription> SubscribeAsync(
        ChannelKey key,
        string channel,
        Handler<PresenceEvent> handler,
        PresenceOptions options,
        CancellationToken cancellationToken)
    {
        ChannelFilter filter = Check(key, channel);
        var mailbox = new HandlerMailbox<PresenceEvent>(MailboxFor(filter, options), Dispatcher, handler);
        var listener = new WatchListener(this, filter, key, options, mailbox);
        await StartAsync(listener, cancellationToken).ConfigureAwait(false);
        return new Subscription(listener);
    }

    public async Task<Subscription<PresenceEvent>> StreamAsync(
        ChannelKey key, string channel, PresenceOptions options, CancellationToken cancellationToken)
    {
        ChannelFilter filter = Check(key, channel);
        var mailbox = new StreamMailbox<PresenceEvent>(MailboxFor(filter, options), Dispatcher);
        var listener = new WatchListener(this, filter, key, options, mailbox);
        await StartAsync(listener, cancellationToken).ConfigureAwait(false);
        return new Subscription<PresenceEvent>(listener, mailbox.ReadAllAsync(CancellationToken.None));
    }

    public Task UnsubscribeAsync(string channel, CancellationToken cancellationToken) =>
        Table.RemoveAllAsync<WatchListener>(Filter(channel), cancellationToken);

    public async Task<PresenceRoster> TrackAsync(
        ChannelKey key, string channel, RosterOptions options, CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        var roster = new PresenceRoster(Dispatcher);
        var scope = new RosterScope(ChannelName.Concrete(channel));
        await TrackAsync(roster, key, scope, options, cancellationToken).ConfigureAwait(false);
        return roster;
    }

    public async Task<SubchannelRoster> TrackSubchannelsAsync(
        ChannelKey key,
        string channel,
        IEnumerable<string> ids,
        RosterOptions options,
        CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        RosterScope scope = RosterScope.ForSubchannels(channel, ids);
        var roster = new SubchannelRoster(Dispatcher, scope);
        await TrackAsync(roster, key, scope, options, cancellationToken).ConfigureAwait(false);
        return roster;
    }

    /// <summary>On the read loop.</summary>
    public void Route(ReadOnlySpan<byte> json, bool mayBeForged)
    {
        if (PresenceWire.Parse(json) is not { } change)
            return;
        _matches.Clear();
        Table.Trie.Match(change.Channel, _matches);
        IEnumerable<PresenceListener> listeners = _matches.SelectMany(group => group.Members);
        if (mayBeForged || _verifier.IsBusy)
        {
            _verifier.Post(change, [.. listeners], mayBeForged);
            return;
        }
        foreach (PresenceListener listener in listeners)
            listener.Deliver(change);
    }

    public Task CloseAsync()
    {
        _verifier.Close();
        return Table.CloseAsync();
    }

    private static MailboxSettings<PresenceEvent> MailboxFor(ChannelFilter filter, PresenceOptions options)
    {
        if (options.MaxQueueBytes <= 0)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxQueueBytes must be positive.");
        return new(filter.Channel, options.MaxQueueBytes, static each => each.Weight);
    }

    private Task TrackAsync<T>(
        Roster<T> roster, ChannelKey key, RosterScope scope, RosterOptions options, CancellationToken cancellationToken)
        where T : class
    {
        Durations.Positive(options.RefreshInterval, nameof(options.RefreshInterval), nameof(options));
        var settings = new MailboxSettings<RosterChange>(
            scope.Filter, Mailbox.DefaultBytes, static _ => RosterChange.Weight);
        var mailbox = new HandlerMailbox<RosterChange>(settings, Dispatcher, Handlers.From<RosterChange>(roster.Apply));
        var listener = new RosterListener(this, scope, key, options, mailbox, roster.Fill);
        roster.Follow(listener);
        return StartAsync(listener, cancellationToken);
    }

    private Task StartAsync(PresenceListener listener, CancellationToken cancellationToken) =>
        Table.StartAsync(listener, _ => listener.StartAsync(cancellationToken));

    private ChannelFilter Check(ChannelKey key, string channel)
    {
        KeyText.Check(key, channel);
        return Filter(channel);
    }

    private ChannelFilter Filter(string channel)
    {
        string name = ChannelName.Filter(channel, _matcher);
        return new ChannelFilter(name, name);
    }
}
