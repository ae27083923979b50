using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Replay;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Subscribing;

/// <summary>Makes and ends subscriptions.</summary>
internal sealed class Subscriber
{
    private readonly BrokerConnection _connection;
    private readonly Dispatcher _dispatcher;
    private readonly HistoryReader _history;
    private readonly Matcher _matcher;

    public Subscriber(BrokerConnection connection, Dispatcher dispatcher, HistoryReader history, Matcher matcher)
    {
        (_connection, _dispatcher, _history, _matcher) = (connection, dispatcher, history, matcher);
        Table = new(connection, dispatcher, matcher, "subscription",
            (key, filter) => new Operation(OperationKind.Unsubscribe, filter.Path, PacketCodec.Unsubscribe(Topic.Of(key, filter.Path))));
        Replayer = new Replayer(connection, dispatcher, history, Table);
        Router = new MessageRouter(Table.Trie, Replayer.BrokerReplays);
    }

    public ListenerTable<MessageListener> Table { get; }

    public Matcher Matcher => _matcher;

    public Replayer Replayer { get; }

    public MessageRouter Router { get; }

    public async Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Handler<Message> handler, SubscribeOptions options, CancellationToken cancellationToken, bool isInternal = false)
    {
        ChannelFilter filter = Check(key, channel, ref options);
        var mailbox = new HandlerMailbox<Message>(
            MailboxFor(filter, options), _dispatcher, handler, isInternal, options.MaxConcurrency,
            channelOf: static message => message.Channel);
        return new Subscription(
            await StartAsync(new MessageListener(this, filter, key, options, mailbox), cancellationToken).ConfigureAwait(false));
    }

    public async Task<Subscription<T>> StreamAsync<T>(
        ChannelKey key, string channel, SubscribeOptions options, Func<IAsyncEnumerable<Message>, IAsyncEnumerable<T>> convert,
        CancellationToken cancellationToken)
    {
        ChannelFilter filter = Check(key, channel, ref options);
        if (options.MaxConcurrency > 1)
            throw new ArgumentException("MaxConcurrency needs a handler: a stream has one reader.", nameof(options));
        var mailbox = new StreamMailbox<Message>(MailboxFor(filter, options), _dispatcher);
        Listener listener = await StartAsync(new MessageListener(this, filter, key, options, mailbox), cancellationToken).ConfigureAwait(false);
        return new Subscription<T>(listener, convert(mailbox.ReadAllAsync(CancellationToken.None)));
    }

    public Task UnsubscribeAsync(string channel, CancellationToken cancellationToken) =>
        Table.RemoveAllAsync<MessageListener>(ChannelFilter.Parse(channel, _matcher), cancellationToken);

    public Checkpointer CreateCheckpointer(MessageListener listener) => new(listener, _connection, _history);

    private ChannelFilter Check(ChannelKey key, string channel, ref SubscribeOptions options)
    {
        KeyText.Check(key, channel);
        ChannelFilter filter = ChannelFilter.Parse(channel, _matcher, options.ShareGroup);
        Topic.CheckRange(options.Last, options.From, options.Until, nameof(options));
        if (options.MaxQueueBytes <= 0 || options.MaxReplayBytes <= 0)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxQueueBytes and MaxReplayBytes must be positive.");
        if (options.MaxConcurrency < 1)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxConcurrency must be at least 1.");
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
