using Emitter.Testing.Channels;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Routing;

/// <summary>
/// The subscriptions, or the watches, that one connection believes it holds. Like the real broker it goes by
/// <see cref="ChannelPath.Identity"/> while the tree goes by the levels, and that mismatch is what makes them collide.
/// </summary>
internal sealed class HeldSubscriptions(BrokerCore broker, Member member, bool areWatches)
{
    private readonly Dictionary<uint, ChannelPath> _held = [];
    private readonly SubscriptionTree _tree = areWatches ? broker.Watches : broker.Subscriptions;

    public int Count => _held.Count;

    public async ValueTask<Refusal?> AddAsync(ChannelPath channel)
    {
        if (_held.ContainsKey(channel.Identity))
            return null;
        if (!_tree.TryAdd(channel, member))
            return Refusal.TooManySubscriptions;
        _held.Add(channel.Identity, channel);
        await AnnounceAsync(channel, began: true).ConfigureAwait(false);
        return null;
    }

    /// <summary>
    /// A channel that only collides with a held one makes it forget that one, which stays in the tree.
    /// </summary>
    public async ValueTask RemoveAsync(ChannelPath channel)
    {
        if (!_held.Remove(channel.Identity))
            return;
        _tree.Remove(channel, member);
        await AnnounceAsync(channel, began: false).ConfigureAwait(false);
    }

    public async Task ClearAsync()
    {
        foreach (ChannelPath channel in _held.Values.ToArray())
            await RemoveAsync(channel).ConfigureAwait(false);
    }

    private ValueTask AnnounceAsync(ChannelPath channel, bool began)
    {
        var change = new SubscriptionChange(member, channel, areWatches, began);
        broker.Peers?.Announce(change);
        return areWatches ? default : broker.Presence.AnnounceAsync(change);
    }
}
