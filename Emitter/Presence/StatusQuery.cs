using Emitter.Connection;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Presence;

/// <summary>The statuses of a roster's rooms, from one node or from all.</summary>
internal sealed class StatusQuery(RosterScope scope, ChannelKey key, List<string> rooms)
{
    private const int RequestsAtOnce = 512;

    private readonly Lock _lock = new();
    private readonly HashSet<string> _tooLarge = [];
    private readonly Dictionary<string, Dictionary<string, PresenceMember>> _listed = [];

    /// <summary>Those whom every room's status lists because they subscribe to a parent or a wildcard.</summary>
    public HashSet<string> Onlookers { get; } = [];

    /// <summary>Why something is missing, if anything is.</summary>
    public EmitterException? Gap { get; private set; }

    public bool MissedANode { get; private set; }

    public bool CoversCluster { get; private set; }

    /// <summary>False the first time that a node does not answer: its members get one more round before they count as gone.</summary>
    public bool MayEvict { get; private set; }

    public IEnumerable<KeyValuePair<string, Dictionary<string, PresenceMember>>> Statuses =>
        _tooLarge.Contains(scope.Filter) ? [] : _listed.Where(room => !_tooLarge.Contains(room.Key));

    /// <summary>Throws if the client's own node cannot be asked.</summary>
    public async Task TakeAsync(
        BrokerConnection connection, SessionId? session, bool allEndpoints, bool missedANodeBefore, CancellationToken cancellationToken)
    {
        Endpoint? own = connection.Lifecycle.Endpoint;
        await Task.WhenAll(connection.Settings.Endpoints
            .Where(endpoint => allEndpoints && endpoint != own)
            .Select(endpoint => AskOtherNodeAsync(endpoint, connection, cancellationToken))
            .Append(AskAsync(connection, session, cancellationToken))).ConfigureAwait(false);
        (CoversCluster, MayEvict) = (allEndpoints && !MissedANode, !MissedANode || missedANodeBefore);
    }

    private async Task AskOtherNodeAsync(Endpoint endpoint, BrokerConnection connection, CancellationToken cancellationToken)
    {
        try
        {
            await connection.Sides.UseForStatusAsync(endpoint, AskOnAsync, cancellationToken).ConfigureAwait(false);
        }
        catch (EmitterException error)
        {
            (Gap, MissedANode) = (error, true);
        }

        async Task<bool> AskOnAsync(BrokerConnection side)
        {
            await AskAsync(side, null, cancellationToken).ConfigureAwait(false);
            return true;
        }
    }

    private async Task AskAsync(BrokerConnection node, SessionId? session, CancellationToken cancellationToken)
    {
        // Onlookers are asked for before and after each batch, so that one who comes or goes meanwhile is known as such.
        foreach (string[] batch in rooms.Chunk(RequestsAtOnce))
        {
            string[] channels = scope.HasSubchannels ? [scope.Filter, .. batch, scope.Filter] : batch;
            PresenceEvent?[] statuses = await Task.WhenAll(channels.Select(channel => StatusAsync(node, channel, session, cancellationToken)))
                .ConfigureAwait(false);
            lock (_lock)
            {
                foreach ((string channel, PresenceEvent? status) in channels.Zip(statuses))
                    Note(channel, status);
            }
        }
    }

    private async Task<PresenceEvent?> StatusAsync(BrokerConnection node, string channel, SessionId? session, CancellationToken cancellationToken)
    {
        try
        {
            return await PresenceWire.StatusAsync(node, key, channel, session, cancellationToken).ConfigureAwait(false);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.ReplyDropped)
        {
            Gap = error;
            return null;
        }
    }

    private void Note(string channel, PresenceEvent? status)
    {
        if (status is null)
        {
            _tooLarge.Add(channel);
        }
        else if (scope.HasSubchannels && channel == scope.Filter)
        {
            Onlookers.UnionWith(status.Who.Select(member => member.Id));
        }
        else
        {
            _listed.TryAdd(channel, []);
            foreach (PresenceMember member in status.Who)
                _listed[channel][member.Id] = member;
        }
    }
}
