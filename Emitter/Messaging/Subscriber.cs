using Emitter.Connection;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Routing;

namespace Emitter.Messaging;

/// <summary>Makes subscriptions, and routes incoming messages to them.</summary>
internal sealed class Subscriber
{
    private readonly BrokerConnection _connection;
    private readonly Dispatcher _dispatcher;
    private readonly HistoryReader _history;
    private readonly Matcher _matcher;

    private readonly Arrivals _arrivals = new();
    private readonly MatchCache<ListenerGroup<MessageListener>> _matches;

    public Subscriber(BrokerConnection connection, Dispatcher dispatcher, HistoryReader history, Matcher matcher)
    {
        (_connection, _dispatcher, _history, _matcher) = (connection, dispatcher, history, matcher);
        Table = new(connection, dispatcher, matcher, "subscription",
            (key, filter) => new Operation(OperationKind.Unsubscribe, filter.Path, PacketCodec.Unsubscribe(Topic.Of(key, filter.Path))));
        _matches = new(Table.Trie);
        Replayer = new Replayer(connection, dispatcher, history, Table);
    }

    public ListenerTable<MessageListener> Table { get; }

    public Matcher Matcher => _matcher;

    public Replayer Replayer { get; }

    public async Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Delegate handler, SubscribeOptions options, CancellationToken cancellationToken, bool isInternal = false)
    {
        ArgumentNullException.ThrowIfNull(handler);
        ChannelFilter filter = Check(key, channel, ref options);
        var mailbox = new HandlerMailbox<Message>(MailboxFor(filter, options), _dispatcher, handler, isInternal);
        return new Subscription(
            await StartAsync(new MessageListener(this, filter, key, options, mailbox), cancellationToken).ConfigureAwait(false));
    }

    public async Task<Subscription<T>> StreamAsync<T>(
        ChannelKey key, string channel, SubscribeOptions options, Func<IAsyncEnumerable<Message>, IAsyncEnumerable<T>> convert,
        CancellationToken cancellationToken)
    {
        ChannelFilter filter = Check(key, channel, ref options);
        var mailbox = new StreamMailbox<Message>(MailboxFor(filter, options), _dispatcher);
        Listener listener = await StartAsync(new MessageListener(this, filter, key, options, mailbox), cancellationToken).ConfigureAwait(false);
        return new Subscription<T>(listener, convert(mailbox.ReadAllAsync(CancellationToken.None)));
    }

    public Task UnsubscribeAsync(string channel, CancellationToken cancellationToken) =>
        Table.RemoveAllAsync<MessageListener>(ChannelFilter.Parse(channel, _matcher), cancellationToken);

    public Checkpointer CreateCheckpointer(MessageListener listener) => new(listener, _connection, _history);

    /// <summary>On the read loop.</summary>
    public bool IsSubscribedTo(string channel) => _matches.Match(channel, Fingerprint.OfChannel(channel)).Count > 0;

    /// <summary>On the read loop.</summary>
    public void Route(string channel, ulong channelHash, ReadOnlySpan<byte> payload)
    {
        List<ListenerGroup<MessageListener>> groups = _matches.Match(channel, channelHash);
        if (groups.Count == 0)
            return;

        var message = new Message(channel, payload.ToArray());
        ulong fingerprint = Fingerprint.Of(channelHash, payload);
        BrokerReplays.Expected? replay = Replayer.BrokerReplays.Find(channel);
        if (replay is not null)
            DeliverArrivals();
        bool wasRepeat = false;
        foreach (ListenerGroup<MessageListener> group in groups)
        {
            foreach (MessageListener listener in group.Filter.IsShared ? NextInTurn(group) : group.Members)
            {
                if (replay?.IsRepeat(fingerprint, listener.Gate.Delivered()) == true)
                    wasRepeat = true;
                else
                    _arrivals.Add(listener, message, fingerprint);
            }
        }
        if (wasRepeat)
            replay!.Remaining--;
    }

    /// <summary>On the read loop.</summary>
    public void DeliverArrivals() => _arrivals.Deliver();

    // The broker counts a connection as one member of a share group, so the handlers here take turns.
    // One whose subscribe may yet fail gets a turn only if there is no other.
    private static ReadOnlySpan<MessageListener> NextInTurn(ListenerGroup<MessageListener> group)
    {
        MessageListener[] members = group.Members;
        for (int tries = 0; tries < members.Length; tries++)
        {
            int turn = (int)(group.Turn++ % members.Length);
            if (members[turn].IsEstablished)
                return members.AsSpan(turn, 1);
        }
        return members.AsSpan(0, Math.Min(1, members.Length));
    }

    private ChannelFilter Check(ChannelKey key, string channel, ref SubscribeOptions options)
    {
        KeyText.Check(key, channel);
        ChannelFilter filter = ChannelFilter.Parse(channel, _matcher, options.ShareGroup);
        Topic.CheckRange(options.Last, options.From, options.Until, nameof(options));
        if (options.MaxQueueBytes <= 0 || options.MaxReplayBytes <= 0)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxQueueBytes and MaxReplayBytes must be positive.");
        if (filter.IsShared && (options.AsksForReplay || options.CatchUp))
        {
            throw new ArgumentException(
                "A share group cannot replay or catch up: every member would get the same stored messages.", nameof(options));
        }
        if (filter.IsShared)
            options = options with { Last = 0 };
        return filter;
    }

    private MailboxSettings<Message> MailboxFor(ChannelFilter filter, SubscribeOptions options) =>
        new(filter.Channel, options.MaxQueueBytes, static message => message.Weight,
            options.Overflow == OverflowPolicy.PauseConnection ? _connection.Throttle : null);

    private async Task<Listener> StartAsync(MessageListener listener, CancellationToken cancellationToken)
    {
        await Table.StartAsync(listener, mayOverlap => Replayer.StartAsync(listener, mayOverlap, cancellationToken)).ConfigureAwait(false);
        return listener;
    }
}
