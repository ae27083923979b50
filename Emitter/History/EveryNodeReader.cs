using System.Collections.Concurrent;
using Emitter.Connection;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.History;

/// <summary>
/// Reads a cluster's store through every node. The others leave out a node that is down or has not joined yet without
/// a word, and only the node itself can show that it is there.
/// </summary>
/// <remarks>
/// After a node has rejoined, some nodes can miss a peer's answers for good, and then take 2 s for every reply. Such a
/// node is read whole only if it shows an origin that the quick nodes lack.
/// </remarks>
internal sealed class EveryNodeReader(BrokerConnection connection, HistoryReader history)
{
    private const int SampleSize = 64;

    // A node that was away the last time is not waited for at length again. The attempt goes on, for the next read.
    private static readonly TimeSpan PatienceWithAbsentNode = TimeSpan.FromMilliseconds(250);

    private readonly ConcurrentDictionary<Endpoint, Task> _absentNodes = new(concurrencyLevel: 1, capacity: 3);

    public async Task<StoreSnapshot> CollectAsync(
        HistoryQuery query, long maxBytes, CancellationToken cancellationToken)
    {
        IReadOnlyList<Endpoint> nodes = connection.Settings.Endpoints;
        StoreSnapshot?[] first = await Task.WhenAll(nodes.Select(TryQuicklyAsync)).ConfigureAwait(false);
        StoreSnapshot[] quick = [.. first.OfType<StoreSnapshot>()];
        HashSet<uint> origins = [.. quick.SelectMany(part => part.Messages).Select(each => each.StoredId.Origin)];
        IEnumerable<Endpoint> slowNodes = nodes.Where((_, index) => first[index] is null);
        StoreSnapshot[] parts = [.. quick, .. await Task.WhenAll(slowNodes.Select(SlowlyAsync)).ConfigureAwait(false)];

        Endpoint[] away = [.. parts.SelectMany(part => part.Away)];
        if (away.Length == nodes.Count)
            throw new EmitterException(EmitterErrorKind.ConnectionFailed, "No node of the cluster answers.");
        List<StoredMessage> union = [.. parts.SelectMany(part => part.Messages).DistinctBy(each => each.StoredId)];
        return new StoreSnapshot(PublishOrder.OldestFirst(union), parts.Any(part => part.IsCut), away);

        async Task<StoreSnapshot?> TryQuicklyAsync(Endpoint node)
        {
            HistoryQuery through = query with { Via = node, OnSlowReply = SlowReply.Refuse };
            try
            {
                Task<StoreSnapshot> CollectAllAsync() => history.CollectAsync(through, maxBytes, cancellationToken);
                return await UnlessAwayAsync(node, CollectAllAsync, cancellationToken).ConfigureAwait(false);
            }
            catch (SilentPeerException)
            {
                return null;
            }
        }

        Task<StoreSnapshot> SlowlyAsync(Endpoint node) =>
            UnlessAwayAsync(node, () => CollectIfNeededAsync(node), cancellationToken);

        async Task<StoreSnapshot> CollectIfNeededAsync(Endpoint node)
        {
            HistoryQuery through = query with { Via = node, OnSlowReply = SlowReply.Accept };
            List<StoredMessage>? sample = quick.Any(part => part.Away.Count == 0)
                ? await history.PeekAsync(through, SampleSize, cancellationToken).ConfigureAwait(false)
                : null;
            return sample?.TrueForAll(message => origins.Contains(message.StoredId.Origin)) == true
                ? new StoreSnapshot([], IsCut: false, Away: [])
                : await history.CollectAsync(through, maxBytes, cancellationToken).ConfigureAwait(false);
        }
    }

    private async Task<StoreSnapshot> UnlessAwayAsync(
        Endpoint node, Func<Task<StoreSnapshot>> read, CancellationToken cancellationToken)
    {
        try
        {
            if (await MayBeThereAsync(node, cancellationToken).ConfigureAwait(false))
                return await read().ConfigureAwait(false);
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
}
