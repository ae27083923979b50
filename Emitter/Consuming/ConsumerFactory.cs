using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Consuming;

/// <summary>Starts durable consumers.</summary>
internal sealed class ConsumerFactory(
    BrokerConnection connection, Dispatcher dispatcher, MessageTable table, HistoryReader history)
{
    public async Task<Subscription> ConsumeAsync(
        ChannelKey key, string channel, Handler<StoredMessage> handler, ConsumeOptions options,
        CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        ChannelFilter filter = ChannelFilter.Parse(channel, table.Matcher);
        if (filter.IsShared)
        {
            throw new ArgumentException(
                "A consumer cannot be in a share group: it reads the whole store.", nameof(channel));
        }
        Check(options);

        // Nothing is ever posted to it. It gives the handler its token, and makes this a subscription to drain.
        var mailbox = new StreamMailbox<StoredMessage>(new(filter.Channel, 1, static _ => 1), dispatcher);
        var keeper = new PositionKeeper(options.Positions, filter.Channel, connection.Settings, dispatcher);
        var consumer = new Consumer(table, filter, key, mailbox, connection, handler, options, keeper);
        HistoryQuery query = HistoryQuery.Of(consumer, table.Matcher);
        if (!query.IsSearchable)
            throw new ArgumentException(query.WhyNotSearchable, nameof(channel));

        bool hasPosition = await keeper.LoadAsync(cancellationToken).ConfigureAwait(false);
        var horizon = new Horizon(options.Margin, connection.Settings.Time);
        var tail = new StoreTail(history, query, keeper.Position, horizon, consumer.Report);

        // This also shows that the key may load, before anything is saved.
        HistoryQuery look = query with { OnSlowReply = SlowReply.Accept };
        horizon.Saw(await history.FindEndAsync(look, cancellationToken).ConfigureAwait(false));
        if (!hasPosition)
        {
            if (options.NewOnly)
                await tail.SkipToEndAsync(cancellationToken).ConfigureAwait(false);
            else if (options.From is { } from)
                keeper.Position.CloseThrough(from.ToUnixTimeSeconds() - 1);
            await keeper.SaveAsync(cancellationToken).ConfigureAwait(false);
        }

        await table.Listeners.StartAsync(consumer, JoinAsync).ConfigureAwait(false);
        return new Subscription(consumer);

        async Task<(SessionId? Session, Action Open)> JoinAsync(bool mayOverlap)
        {
            SessionId? session = await table.JoinAsync(consumer, MessageTable.LiveOnly, null, null, cancellationToken)
                .ConfigureAwait(false);
            return (session, () => consumer.Start(tail));
        }
    }

    private static void Check(ConsumeOptions options)
    {
        Topic.CheckRange(null, options.From, null, nameof(options));
        Durations.Positive(options.RetryDelay, nameof(options.RetryDelay), nameof(options));
        Durations.Positive(options.Margin, nameof(options.Margin), nameof(options));
        if (options.From is not null && options.NewOnly)
            throw new ArgumentException("Set From or NewOnly, not both.", nameof(options));
        if (options.MaxAttempts < 1)
            throw new ArgumentOutOfRangeException(nameof(options), "MaxAttempts must be at least 1.");
        if (options.OnFailure is not null && options.MaxAttempts is null)
        {
            throw new ArgumentException(
                "OnFailure needs MaxAttempts: without a limit it is never called.", nameof(options));
        }
    }
}
