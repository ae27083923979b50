using System.Diagnostics;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Cluster;

/// <summary>What one node tells the other living nodes, and asks of them. Thread-safe.</summary>
internal sealed class NodePeers(Mesh mesh)
{
    private static readonly TimeSpan RealPeerTimeout = TimeSpan.FromSeconds(2);

    private readonly object _gate = new();
    private readonly BurstDetector _bursts = new();
    private readonly Dictionary<HeldKey, SubscriptionChange> _held = [];
    private volatile Peer[] _peers = [];

    /// <summary>Whether its searches wait for the peers in vain.</summary>
    public bool MissesAnswers { get; set; }

    /// <summary>Starts to end the node, and does not wait.</summary>
    public Action? Crash { get; set; }

    public void Add(Peer peer)
    {
        lock (_gate)
        {
            foreach (SubscriptionChange change in _held.Values)
                peer.NewsOut.TellNow(change);
            _peers = [.. _peers, peer];
        }
    }

    /// <summary>Forgets the peers that have died.</summary>
    public void RemoveDead()
    {
        lock (_gate)
        {
            Peer[] dead = Array.FindAll(_peers, peer => peer.Node.Died.IsCancellationRequested);
            _peers = [.. _peers.Except(dead)];
            foreach (Peer peer in dead)
                peer.NewsIn.Close();
        }
    }

    /// <summary>Parts this dead node from its peers, and returns the leaves that they send for it.</summary>
    public List<SubscriptionChange> Leave()
    {
        lock (_gate)
        {
            _peers = [];
            List<SubscriptionChange> leaves = [];
            foreach (var connection in _held.Values.Where(held => !held.IsWatch).GroupBy(held => held.Member))
            {
                // The username is right, and the id is one that nobody has seen.
                var stranger = new Member { Username = connection.Key.Username };
                leaves.AddRange(connection.Select(held => held with { Member = stranger, Began = false }));
            }

            return leaves;
        }
    }

    public void Announce(SubscriptionChange change)
    {
        var key = new HeldKey(change.Member, change.Channel.Identity, change.IsWatch);
        lock (_gate)
        {
            if (change.Began)
                _held[key] = change;
            else
                _held.Remove(key);
            double exposure = _bursts.OnChange(mesh.Now);
            foreach (Peer peer in _peers)
                peer.NewsOut.Tell(change, exposure);
        }
    }

    public void OnConnectionEnding(int subscriptions)
    {
        lock (_gate)
            _bursts.OnConnectionEnding(subscriptions, mesh.Now);
        if (_peers.Length > 1 && subscriptions >= mesh.Options.FatalBurst)
            Crash?.Invoke();
    }

    public void TakeInNews()
    {
        foreach (Peer peer in _peers)
            peer.NewsIn.TakeIn();
    }

    /// <summary>The wait of a presence status for answers that never come.</summary>
    public Task DelayStatusAsync(CancellationToken cancellationToken) =>
        _peers.Length == 0 ? Task.CompletedTask : Task.Delay(mesh.Options.StatusDelay, mesh.Clock, cancellationToken);

    /// <summary>The answers that come in time, in no fixed order.</summary>
    public async Task<SearchResult[]> SearchAsync(StoreQuery query, CancellationToken cancellationToken)
    {
        if (MissesAnswers && _peers.Length > 0)
        {
            await Task.Delay(mesh.Options.PeerTimeout, mesh.Clock, cancellationToken).ConfigureAwait(false);
            return [];
        }

        const ConfigureAwaitOptions Quietly = ConfigureAwaitOptions.SuppressThrowing;
        long start = Stopwatch.GetTimestamp();
        Dictionary<MessageLink, Task<SearchResult>> answers =
            _peers.ToDictionary(peer => peer.Messages, peer => peer.Messages.SearchAsync(query));
        Task everyone = Task.WhenAll(answers.Values);
        await everyone.WaitAsync(mesh.Options.PeerTimeout, mesh.Clock, cancellationToken).ConfigureAwait(Quietly);

        // A shortened timeout, or a fake clock, must not leave out a healthy peer that the real one would wait for.
        TimeSpan left = RealPeerTimeout - Stopwatch.GetElapsedTime(start);
        if (left > TimeSpan.Zero)
        {
            Task healthy = Task.WhenAll(answers.Where(pair => !pair.Key.ReceiverIsSilent).Select(pair => pair.Value));
            await healthy.WaitAsync(left, cancellationToken).ConfigureAwait(Quietly);
        }

        cancellationToken.ThrowIfCancellationRequested();
        SearchResult[] results = [.. answers.Values.Where(task => task.IsCompleted).Select(task => task.Result)];
        Random.Shared.Shuffle(results);
        return results;
    }

    private readonly record struct HeldKey(Member Member, uint Identity, bool IsWatch);
}
