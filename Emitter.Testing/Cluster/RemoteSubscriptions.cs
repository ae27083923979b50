using Emitter.Testing.Channels;
using Emitter.Testing.Routing;

namespace Emitter.Testing.Cluster;

/// <summary>
/// The subscriptions, or the watches, that a node believes one peer to hold. They are counted by
/// <see cref="ChannelPath.Identity"/> over all of the peer's connections, so they collide per node. Not thread-safe.
/// </summary>
internal sealed class RemoteSubscriptions(SubscriptionTree tree, Action<Delivery> forward)
{
    private readonly Member _peer = new() { Forward = forward };
    private readonly Dictionary<uint, int> _counts = [];
    private readonly Dictionary<string, ChannelPath> _inTree = [];

    public void Apply(SubscriptionChange change)
    {
        if (change.Began)
            Add(change.Channel);
        else
            Remove(change.Channel);
    }

    public void Clear()
    {
        foreach (ChannelPath channel in _inTree.Values)
            tree.Remove(channel, _peer);
        _inTree.Clear();
        _counts.Clear();
    }

    private void Add(ChannelPath channel)
    {
        int count = _counts.GetValueOrDefault(channel.Identity);
        if (count == 0)
        {
            if (!tree.TryAdd(channel, _peer))
                return;
            _inTree[channel.Text] = channel;
        }

        _counts[channel.Identity] = count + 1;
    }

    private void Remove(ChannelPath channel)
    {
        if (!_counts.Remove(channel.Identity, out int count))
            return;
        if (count > 1)
            _counts[channel.Identity] = count - 1;
        else if (_inTree.Remove(channel.Text))
            tree.Remove(channel, _peer);
    }
}
