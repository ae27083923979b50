using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.History;

/// <summary>The one reader of the broker's store. History, replay, catch-up and consumers all go through it.</summary>
internal sealed class HistoryReader(BrokerConnection connection, Dispatcher dispatcher)
{
    // A node that was away the last time is not waited for at length again. The attempt goes on, for the next read.
    private static readonly TimeSpan PatienceWithAbsentNode = TimeSpan.FromMilliseconds(250);

    private readonly ConcurrentDictionary<Endpoint, Task> _absentNodes = new(concurrencyLevel: 1, capacity: 3);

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

    /// <summary>
    /// As <see cref="CollectAsync"/>, but on a cluster through every node. The others leave out a node that is down or
    /// has not joined yet without a word, and only the node itself can show that it is there.
    /// </summary>
    public async Task<StoreSnapshot> CollectFromEveryNodeAsync(
        HistoryQuery query, long maxBytes, CancellationToken cancellationToken)
    {
        if (connection.Settings is not { IsCluster: true, Endpoints: { Count: > 1 } nodes })
            return await CollectAsync(query, maxBytes, cancellationToken).ConfigureAwait(false);

        StoreSnapshot[] parts = await Task.WhenAll(
            nodes.Select(node => CollectThroughAsync(query with { Via = node }, maxBytes, cancellationToken)))
            .ConfigureAwait(false);
        Endpoint[] away = [.. parts.SelectMany(part => part.Away)];
        if (away.Length == nodes.Count)
            throw new EmitterException(EmitterErrorKind.ConnectionFailed, "No node of the cluster answers.");
        List<StoredMessage> union = [.. parts.SelectMany(part => part.Messages).DistinctBy(each => each.StoredId)];
        return new StoreSnapshot(PublishOrder.OldestFirst(union), parts.Any(part => part.IsCut), away);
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

    private async Task<StoreSnapshot> CollectThroughAsync(
        HistoryQuery query, long maxBytes, CancellationToken cancellationToken)
    {
        Endpoint node = query.Via!;
        try
        {
            if (await MayBeThereAsync(node, cancellationToken).ConfigureAwait(false))
                return await CollectAsync(query, maxBytes, cancellationToken).ConfigureAwait(false);
        }
        catch (EmitterException error) when (StoreSnapshot.MeansNodeIsAway(error))
        {
            _absentNodes[node] = Task.FromCanceled(new CancellationToken(canceled: true));
        }
        return new StoreSnapshot([], IsCut: false, Away: [node]);
    }

    private async Task<bool> MayBeThereAsync(Endpoint node, CancellationToken cancellationToken)
    {
        if (!_absentNodes.TryGetValue(node, out Task? attempt))
            return true;
        if (attempt.IsFaulted || attempt.IsCanceled)
        {
            attempt = connection.Sides.UseAsync(node, side => side.SendAsync(Operation.Ping(), default), default);
            attempt.IgnoreFailure();
            _absentNodes[node] = attempt;
        }
        await attempt.EndsWithinAsync(PatienceWithAbsentNode, TimeProvider.System, cancellationToken)
            .ConfigureAwait(false);
        if (attempt.IsCompletedSuccessfully)
            _absentNodes.TryRemove(node, out _);
        return attempt.IsCompletedSuccessfully;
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
