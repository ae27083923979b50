using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Presence;

/// <summary>The statuses of one refresh of a roster, a batch of rooms at a time, from one node or several.</summary>
/// <param name="source">What sends them.</param>
/// <param name="scope">The roster's.</param>
/// <param name="key">The roster's.</param>
/// <param name="session">The client's, on which the roster's watch is in place.</param>
/// <param name="nodes">Whom to ask.</param>
/// <param name="missedBefore">Those who did not answer in the refresh before.</param>
internal sealed class StatusQuery(
    StatusSource source,
    RosterScope scope,
    ChannelKey key,
    SessionId? session,
    IReadOnlyList<Endpoint> nodes,
    IReadOnlySet<Endpoint> missedBefore)
{
    // On a cluster a batch takes about 9 s, and the roster shows each as it ends.
    private const int RoomsPerClusterBatch = 120;
    private const int RoomsPerBatch = 1000;

    // With the status for onlookers, as many as a node is asked at once.
    private const int RoomsPerOnlookerStatus = Connection.SideConnectionPool.MaxForStatuses - 1;

    private readonly Lock _lock = new();
    private readonly HashSet<string> _tooLarge = [];
    private Dictionary<string, Dictionary<string, PresenceMember>> _listed = [];

    /// <summary>Those whom every room's status lists because they subscribe to a parent or a wildcard.</summary>
    public HashSet<string> Onlookers { get; } = [];

    /// <summary>The nodes that failed to answer. They are not asked again in this refresh.</summary>
    public HashSet<Endpoint> Missed { get; } = [];

    /// <summary>Why something is missing, if anything is.</summary>
    public EmitterException? Gap { get; private set; }

    public int BatchSize => source.IsCluster ? RoomsPerClusterBatch : RoomsPerBatch;

    public StatusCoverage Coverage
    {
        get
        {
            if (Missed.Count > 0)
                return Missed.IsSubsetOf(missedBefore) ? StatusCoverage.EndpointGone : StatusCoverage.EndpointMissed;
            if (nodes.Count > 1)
                return StatusCoverage.AllEndpoints;
            return source.IsCluster ? StatusCoverage.OneNode : StatusCoverage.SingleBroker;
        }
    }

    /// <summary>
    /// Call before the first batch. Onlookers are asked for again after each, so that one who comes or goes meanwhile
    /// is known as such.
    /// </summary>
    public Task AskForOnlookersAsync(CancellationToken cancellationToken) =>
        scope.HasSubchannels ? AskNodesAsync([scope.Filter], cancellationToken) : Task.CompletedTask;

    /// <summary>The members of each room that has a usable status. Throws if the broker refuses the key.</summary>
    public async Task<Dictionary<string, Dictionary<string, PresenceMember>>> AskAsync(
        List<string> rooms, CancellationToken cancellationToken)
    {
        _listed = [];

        // A slow batch leaves an onlooker time to come and go again.
        List<string> channels = scope.HasSubchannels && source.IsCluster
            ? [.. rooms.Chunk(RoomsPerOnlookerStatus).SelectMany(some => some.Append(scope.Filter))]
            : rooms;
        await AskNodesAsync(channels, cancellationToken).ConfigureAwait(false);
        await AskForOnlookersAsync(cancellationToken).ConfigureAwait(false);

        if (_tooLarge.Contains(scope.Filter) || Missed.Count == nodes.Count)
            return [];
        return _listed.Where(room => !_tooLarge.Contains(room.Key)).ToDictionary();
    }

    private Task AskNodesAsync(List<string> channels, CancellationToken cancellationToken)
    {
        List<Endpoint> answering = [.. nodes.Where(node => !Missed.Contains(node))];
        return Task.WhenAll(answering.Select(node => AskNodeAsync(node, channels, cancellationToken)));
    }

    private async Task AskNodeAsync(Endpoint node, List<string> channels, CancellationToken cancellationToken)
    {
        // The first failure ends the rest, which would each wait for the same timeout.
        using var failed = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        try
        {
            await Task.WhenAll(channels.Select(channel => AskOneAsync(node, channel, failed))).ConfigureAwait(false);
        }
        catch (EmitterException error) when (source.IsCluster && !IsAboutTheKey(error))
        {
            lock (_lock)
            {
                Gap = error;
                Missed.Add(node);
            }
        }
    }

    private static bool IsAboutTheKey(EmitterException error) =>
        error.Kind is EmitterErrorKind.Refused or EmitterErrorKind.ProviderFailed;

    private async Task AskOneAsync(Endpoint node, string channel, CancellationTokenSource failed)
    {
        try
        {
            PresenceEvent status = await source.GetFromAsync(node, key, channel, session, failed.Token)
                .ConfigureAwait(false);
            lock (_lock)
                Note(channel, status);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.ReplyDropped)
        {
            lock (_lock)
            {
                Gap = error;
                _tooLarge.Add(channel);
            }
        }
        catch (EmitterException)
        {
            await failed.CancelAsync().ConfigureAwait(false);
            throw;
        }
    }

    private void Note(string channel, PresenceEvent status)
    {
        if (scope.HasSubchannels && channel == scope.Filter)
        {
            Onlookers.UnionWith(status.Who.Select(member => member.Id));
            return;
        }
        _listed.TryAdd(channel, []);
        foreach (PresenceMember member in status.Who)
            _listed[channel][member.Id] = member;
    }
}
