using System.Collections.Concurrent;
using System.Diagnostics;
using Emitter.Connection;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.History;

/// <summary>
/// Makes one read's requests. It sizes pages to stay under the broker's limit on a reply, and lets no reply through
/// that may lack the part of a silent node. Several requests may run at once.
/// </summary>
internal sealed class PageSource(BrokerConnection connection, HistoryQuery query, CancellationToken cancellationToken)
{
    /// <summary>More than any reply can hold.</summary>
    public const int AllThatFit = 1000;

    private const int FirstPageSize = 64;
    private const int TargetReplyBytes = 60 * 1024;
    private const int MaxGrowth = 8;

    /// <summary>Pages in flight stand in front of live messages and answers, so slower replies mean fewer.</summary>
    public static readonly TimeSpan QuickReply = TimeSpan.FromMilliseconds(250);

    // A node waits 2 s for a silent peer. Write pacing can hide up to 1 s of that behind a late pong.
    private static readonly TimeSpan PeerWait = TimeSpan.FromSeconds(1.95);
    private static readonly TimeSpan VisiblePeerWait = TimeSpan.FromSeconds(0.9);

    private readonly ConcurrentDictionary<Endpoint, bool> _slowNodes = new(concurrencyLevel: 1, capacity: 3);

    // Where every reply takes 2 s, a small first page saves nothing.
    private volatile int _pageSize = query.OnSlowReply == SlowReply.Accept ? FirstPageSize * MaxGrowth : FirstPageSize;
    private volatile bool _linkIsSlow;
    private int _pagesInFlight;

    public HistoryQuery Query => query;

    public bool IsCluster => connection.Settings.IsCluster;

    /// <summary>The nodes that can be asked in turn. A null is the query's own.</summary>
    public IReadOnlyList<Endpoint?> Nodes { get; } =
        connection.Settings is { IsCluster: true, Endpoints: { Count: > 1 } all } ? [.. all] : [null];

    /// <summary>Some id that this read has met, from which cursors can be made up.</summary>
    public StoredId? AnyId { get; private set; } = query.Before;

    /// <summary>How many messages are likely to fit a reply.</summary>
    public int PageSize => _pageSize;

    public int PagesInFlight => Volatile.Read(ref _pagesInFlight);

    /// <summary>How long the latest reply took, apart from a wait for silent peers that was expected.</summary>
    public TimeSpan Latency { get; private set; }

    /// <summary>
    /// Asks for as many as are likely to fit. The page is dropped only if even one message is too large.
    /// </summary>
    public async Task<HistoryPage> FetchAsync(PageRequest request, int? atMost = null)
    {
        for (int size = atMost ?? _pageSize; ; size /= 2)
        {
            HistoryPage page = await FetchExactlyAsync(request, size).ConfigureAwait(false);
            if (!page.IsDropped || size == 1)
                return page;
        }
    }

    public async Task<HistoryPage> FetchExactlyAsync(PageRequest request, int size)
    {
        if (request.Until < PageRequest.FirstSecond || request.From > PageRequest.LastSecond)
            return new HistoryPage([], size);

        // Another node is asked for the sake of its peers, so it is of no use if one of those is silent.
        Endpoint? other = request.Via == query.Via || _linkIsSlow ? null : request.Via;
        if (other is not null && _slowNodes.ContainsKey(other))
            throw new SilentPeerException(query.Channel);
        SlowReply onSlowReply = other is null ? query.OnSlowReply : SlowReply.Refuse;
        for (bool isRepeat = false; ; isRepeat = true)
        {
            long started = Stopwatch.GetTimestamp();
            byte[]? json = await OnNodeAsync(request, node => AskAsync(node, request, size)).ConfigureAwait(false);
            TimeSpan latency = Stopwatch.GetElapsedTime(started);
            Latency = onSlowReply == SlowReply.Accept && latency >= PeerWait ? latency - PeerWait : latency;
            if (latency < PeerWait || json is null || onSlowReply == SlowReply.Accept)
                return ToPage(json, request, size);
            if (other is not null)
                _slowNodes[other] = true;
            if (onSlowReply == SlowReply.Refuse)
                throw new SilentPeerException(query.Channel);

            // A peer that is back by now was silent all the same, so a first slow reply is never believed.
            bool peerIsSilent = await OnNodeAsync(request, HasSilentPeerAsync).ConfigureAwait(false);
            if (peerIsSilent && isRepeat)
                throw new SilentPeerException(query.Channel);
            if (!peerIsSilent && (isRepeat || _linkIsSlow))
            {
                _linkIsSlow = true;
                return ToPage(json, request, size);
            }
        }
    }

    /// <summary>Throws unless the query goes on past such a gap.</summary>
    public void Pass(StoreGap gap)
    {
        if (query.Tolerates?.Invoke(gap) != true)
            throw gap.Error;
    }

    private Task<T> OnNodeAsync<T>(PageRequest request, Func<BrokerConnection, Task<T>> work) =>
        (request.Via ?? query.Via) is { } endpoint
            ? connection.Sides.UseAsync(endpoint, work, cancellationToken)
            : work(connection);

    /// <summary>Null if the broker dropped the reply.</summary>
    private async Task<byte[]?> AskAsync(BrokerConnection node, PageRequest request, int size)
    {
        Interlocked.Increment(ref _pagesInFlight);
        try
        {
            if (!query.IsSpeculative)
                return await node.Keys.UseAsync(query.Key, SendUnderKeyAsync, cancellationToken).ConfigureAwait(false);
            string key = await node.Keys.ResolveAsync(query.Key, cancellationToken).ConfigureAwait(false);
            return await SendUnderKeyAsync(key).ConfigureAwait(false);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.ReplyDropped)
        {
            return null;
        }
        finally
        {
            Interlocked.Decrement(ref _pagesInFlight);
        }

        async Task<byte[]?> SendUnderKeyAsync(string key)
        {
            var body = new HistoryRequest
            {
                Channel = Topic.Of(key, query.Channel, request.TopicOptions(size)),
                StartFromId = request.Cursor?.Text,
            };
            var operation = Operation.Request(
                OperationKind.History, query.Channel, body, WireJson.Default.HistoryRequest);
            return (await SendAsync(node, operation).ConfigureAwait(false)).Json;
        }
    }

    private Task<Outcome> SendAsync(BrokerConnection node, Operation operation)
    {
        if (node == connection)
        {
            operation.OnlyOn = query.Session;
            operation.IsUrgent |= query.IsUrgent;
            operation.IsBackground = query.IsBackground;
        }
        return node.SendAsync(operation, cancellationToken);
    }

    // A request that finds nothing is answered right behind a ping, however slow the link, unless a peer is awaited.
    private async Task<bool> HasSilentPeerAsync(BrokerConnection node)
    {
        long longAgo = PageRequest.FirstSecond + 1;
        Task ping = SendAsync(node, Operation.Ping());
        Task nothing = AskAsync(node, new PageRequest(longAgo, longAgo), 1);
        nothing.IgnoreFailure();
        await ping.ConfigureAwait(false);
        long pong = Stopwatch.GetTimestamp();
        await nothing.ConfigureAwait(false);
        return Stopwatch.GetElapsedTime(pong) >= VisiblePeerWait;
    }

    private HistoryPage ToPage(byte[]? json, PageRequest request, int size)
    {
        if (json is null)
            return HistoryPage.Dropped;
        var page = new HistoryPage(HistoryPage.Parse(json), size);
        if (page.Messages is not [{ StoredId: var newest }, ..])
            return page;

        bool isInRange = newest.Second <= request.Until && page.Messages[^1].StoredId.Second >= request.From;
        if (!isInRange || request.Cursor?.IsNewerThan(newest) == false)
            throw WireJson.Malformed("history reply", "it does not go back from where it was asked to");
        AnyId = newest;

        // A page of a few says little of the sizes to come, so it is not grown from by much.
        long fitting = (long)page.Messages.Count * TargetReplyBytes / json.Length;
        _pageSize = (int)Math.Clamp(fitting, 1, Math.Max(_pageSize, page.Messages.Count * MaxGrowth));
        return page;
    }
}
