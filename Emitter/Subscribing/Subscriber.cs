using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Replay;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Subscribing;

/// <summary>Makes and ends subscriptions.</summary>
internal sealed class Subscriber(MessageTable table, Dispatcher dispatcher, Replayer replayer)
{
    public ListenerTable<MessageListener> Table => table.Listeners;

    public async Task<Subscription> SubscribeAsync(
        ChannelKey key, string channel, Handler<Message> handler, SubscribeOptions options,
        CancellationToken cancellationToken, bool isInternal = false)
    {
        ChannelFilter filter = Check(key, channel, ref options);
        var mailbox = new HandlerMailbox<Message>(
            MailboxFor(filter, options), dispatcher, handler, isInternal, options.MaxConcurrency,
            channelOf: static message => message.Channel);
        Listener listener = await StartAsync(key, filter, options, mailbox, cancellationToken).ConfigureAwait(false);
        return new Subscription(listener);
    }

    public async Task<Subscription<T>> StreamAsync<T>(
        ChannelKey key, string channel, SubscribeOptions options,
        Func<IAsyncEnumerable<Message>, IAsyncEnumerable<T>> convert, CancellationToken cancellationToken)
    {
        ChannelFilter filter = Check(key, channel, ref options);
        if (options.MaxConcurrency > 1)
            throw new ArgumentException("MaxConcurrency needs a handler: a stream has one reader.", nameof(options));
        var mailbox = new StreamMailbox<Message>(MailboxFor(filter, options), dispatcher);
        Listener listener = await StartAsync(key, filter, options, mailbox, cancellationToken).ConfigureAwait(false);
        return new Subscription<T>(listener, convert(mailbox.ReadAllAsync(CancellationToken.None)));
    }

    public Task UnsubscribeAsync(string channel, CancellationToken cancellationToken) =>
        Table.RemoveAllAsync<MessageListener>(ChannelFilter.Parse(channel, table.Matcher), cancellationToken);

    private ChannelFilter Check(ChannelKey key, string channel, ref SubscribeOptions options)
    {
        KeyText.Check(key, channel);
        ChannelFilter filter = ChannelFilter.Parse(channel, table.Matcher, options.ShareGroup);
        Topic.CheckRange(options.Last, options.From, options.Until, nameof(options));
        if (options.MaxQueueBytes <= 0 || options.MaxReplayBytes <= 0)
        {
            throw new ArgumentOutOfRangeException(
                nameof(options), "MaxQueueBytes and MaxReplayBytes must be positive.");
        }
        if (options.MaxConcurrency < 1)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxConcurrency must be at least 1.");
        if (filter.IsShared && (options.AsksForReplay || options.CatchUp))
        {
            throw new ArgumentException(
                "A share group cannot replay or catch up: every member would get the same stored messages.",
                nameof(options));
        }
        if (filter.IsShared)
            options = options with { Last = 0 };
        return filter;
    }

    private MailboxSettings<Message> MailboxFor(ChannelFilter filter, SubscribeOptions options)
    {
        bool pauses = options.Overflow == OverflowPolicy.PauseConnection;
        ReadThrottle? throttle = pauses ? replayer.Connection.Throttle : null;
        return new(filter.Channel, options.MaxQueueBytes, static message => message.Weight, throttle);
    }

    private async Task<Listener> StartAsync(
        ChannelKey key, ChannelFilter filter, SubscribeOptions options, Mailbox<Message> mailbox,
        CancellationToken cancellationToken)
    {
        long maxHeldBytes = Math.Max(options.MaxQueueBytes, options.MaxReplayBytes);
        var listener = new SubscriptionListener(table, filter, key, mailbox, maxHeldBytes);
        HistoryQuery asked = HistoryQuery.Of(listener, table.Matcher) with
        {
            Last = options.Last ?? (options.HasRange ? null : 1),
            From = options.From?.ToUnixTimeSeconds() ?? 0,
            Until = options.Until?.ToUnixTimeSeconds() ?? long.MaxValue,
            IsUrgent = true,
            IsSpeculative = !options.AsksForReplay && !options.CatchUp,
        };
        if (asked.IsSearchable && options.CatchUp)
            listener.Gate.Follower = new CatchUp(replayer, listener, listener.Gate, options.MaxReplayBytes);
        else if (asked.IsSearchable && options.Last != 0)
            listener.Gate.Follower = new RetainedFollower(replayer, listener, listener.Gate);

        await Table.StartAsync(listener, JoinAsync).ConfigureAwait(false);
        if (!asked.IsSearchable && !asked.IsSpeculative)
            replayer.ReportGap(listener, $"gets live messages only. {asked.WhyNotSearchable.TrimEnd('.')}", null);
        return listener;

        async Task<(SessionId? Session, Action Open)> JoinAsync(bool mayOverlap)
        {
            // With nobody else to hear it, the broker's own replay of the retained message is right, and costs nothing.
            bool brokerReplays = asked is { IsSpeculative: true, Last: 1 } && !mayOverlap;
            Task<SessionId?> joining = brokerReplays
                ? table.JoinAsync(listener, "", null, null, cancellationToken)
                : table.JoinAsync(listener, MessageTable.LiveOnly, null, listener.StartAfresh, cancellationToken);
            SessionId? session = await joining.ConfigureAwait(false);
            if (brokerReplays || listener.Gate.Follower is null || listener.IsStopped)
                return (session, () => listener.Gate.Open());

            Task<Action> replaying = replayer.ReplayAsync(
                listener, listener.Gate, asked with { Session = session }, options.MaxReplayBytes, cancellationToken);
            return (session, await replaying.ConfigureAwait(false));
        }
    }
}
