using System.Runtime.CompilerServices;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;

namespace Emitter.History;

/// <summary>The one reader of the broker's store. History, replay, catch-up and consumers all go through it.</summary>
internal sealed class HistoryReader(BrokerConnection connection, Dispatcher dispatcher)
{
    private EveryNodeReader? _everyNode;

    public IAsyncEnumerable<StoredMessage> Read(
        ChannelKey key, string channel, HistoryOptions options, CancellationToken cancellationToken)
    {
        KeyText.Check(key, channel);
        Topic.CheckRange(options.Last, options.From, options.Until, nameof(options));
        var query = new HistoryQuery(key, ChannelName.Filter(channel, Matcher.Emitter))
        {
            Last = options.Last,
            From = options.From?.ToUnixTimeSeconds() ?? 0,
            Until = options.Until?.ToUnixTimeSeconds() ?? long.MaxValue,
            Before = StoredId.Parse(options.Before),
        };
        if (options.Before is not null && query.Before is null)
            throw new ArgumentException("Before is not the Id of a stored message.", nameof(options));
        if (!query.IsSearchable)
            throw new ArgumentException(query.WhyNotSearchable, nameof(channel));
        return options.NewestFirst
            ? NewestFirstAsync(query, cancellationToken)
            : OldestFirstAsync(query, options.MaxBufferBytes, cancellationToken);
    }

    /// <summary>
    /// One request for up to so many messages, of any channel under the query's. The first is of the newest second,
    /// but on a cluster they need not be all of it. Null if the newest is too large for a reply.
    /// </summary>
    public async Task<List<StoredMessage>?> PeekAsync(
        HistoryQuery query, int count, CancellationToken cancellationToken)
    {
        var source = new PageSource(connection, query, cancellationToken);
        HistoryPage page = await source.FetchAsync(new PageRequest(query.From, query.Until), count)
            .ConfigureAwait(false);
        return page.IsDropped ? null : PublishOrder.NewestFirst(page.Messages);
    }

    /// <summary>Where the store ends now, even if its newest message is too large to be read.</summary>
    public async Task<StoreMark> FindEndAsync(HistoryQuery query, CancellationToken cancellationToken)
    {
        if (await PeekAsync(query, 1, cancellationToken).ConfigureAwait(false) is { } newest)
            return StoreMark.After(newest.FirstOrDefault()?.StoredId);
        var source = new PageSource(connection, query, cancellationToken);
        var span = new SpanReader(source, query.From, query.Until);
        return StoreMark.StartOf(await span.FindNewestSecondAsync().ConfigureAwait(false));
    }

    /// <summary>Reads all that a query asks for, or the newest of it that fit a limit.</summary>
    public async Task<StoreSnapshot> CollectAsync(
        HistoryQuery query, long maxBytes, CancellationToken cancellationToken)
    {
        List<StoredMessage> messages = [];
        long bytes = 0;
        await foreach (StoredMessage message in NewestFirstAsync(query, cancellationToken).ConfigureAwait(false))
        {
            bytes += message.Weight;
            if (bytes > maxBytes)
                break;
            messages.Add(message);
        }
        messages.Reverse();
        return new StoreSnapshot(messages, IsCut: bytes > maxBytes, Away: []);
    }

    /// <summary>As <see cref="CollectAsync"/>, but on a cluster through every node.</summary>
    public Task<StoreSnapshot> CollectFromEveryNodeAsync(
        HistoryQuery query, long maxBytes, CancellationToken cancellationToken)
    {
        if (connection.Settings is not { IsCluster: true, Endpoints.Count: > 1 })
            return CollectAsync(query, maxBytes, cancellationToken);
        _everyNode ??= new EveryNodeReader(connection, this);
        return _everyNode.CollectAsync(query, maxBytes, cancellationToken);
    }

    public static EmitterException OverLimit(string channel, long maxBytes, string advice)
    {
        string message = $"The stored messages on '{channel}' take more than the limit of {maxBytes} bytes. {advice}";
        return new EmitterException(EmitterErrorKind.Incomplete, message) { Channel = channel };
    }

    public static EmitterException Altered(string channel)
    {
        string message = "This broker sends history as text, "
            + $"and has replaced bytes that are not UTF-8 in payloads on '{channel}'.";
        return new EmitterException(EmitterErrorKind.Incomplete, message) { Channel = channel };
    }

    private async IAsyncEnumerable<StoredMessage> OldestFirstAsync(
        HistoryQuery query, long maxBytes, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        StoreSnapshot stored = await CollectAsync(query, maxBytes, cancellationToken).ConfigureAwait(false);
        if (stored.IsCut)
            throw OverLimit(query.Channel, maxBytes, "Narrow the read, read NewestFirst, or raise MaxBufferBytes.");
        foreach (StoredMessage message in stored.Messages)
        {
            cancellationToken.ThrowIfCancellationRequested();
            yield return message;
        }
    }

    private async IAsyncEnumerable<StoredMessage> NewestFirstAsync(
        HistoryQuery query, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        bool mayWarn = query.WarnsOfAlteredPayloads;
        var scan = new StoreScan(new PageSource(connection, query, cancellationToken));
        await foreach (StoredMessage message in scan.ReadAsync().ConfigureAwait(false))
        {
            if (message.MayBeAltered && mayWarn)
            {
                mayWarn = false;
                dispatcher.Report(Altered(query.Channel));
            }
            yield return message;
        }
    }
}
