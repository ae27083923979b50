using Emitter.Testing.Channels;

namespace Emitter.Testing.Routing;

/// <summary>
/// What one connection believes it holds in a tree. Like the real broker it goes by <see cref="ChannelPath.Identity"/>
/// while the tree goes by the levels, and that mismatch is the whole of the collision behaviour.
/// </summary>
internal sealed class HeldSubscriptions(SubscriptionTree tree, Member member, PresenceQueue? presence)
{
    private readonly Dictionary<uint, ChannelPath> _held = [];

    public async ValueTask<Refusal?> AddAsync(ChannelPath channel)
    {
        if (_held.ContainsKey(channel.Identity))
            return null;
        if (!tree.TryAdd(channel, member))
            return Refusal.TooManySubscriptions;
        _held.Add(channel.Identity, channel);
        if (presence is not null)
            await presence.AnnounceAsync("subscribe", channel, member).ConfigureAwait(false);
        return null;
    }

    /// <summary>Given a channel that merely collides with a held one, it forgets the held one and leaves it in the tree.</summary>
    public async ValueTask RemoveAsync(ChannelPath channel)
    {
        if (!_held.Remove(channel.Identity))
            return;
        tree.Remove(channel, member);
        if (presence is not null)
            await presence.AnnounceAsync("unsubscribe", channel, member).ConfigureAwait(false);
    }

    public async Task ClearAsync()
    {
        foreach (ChannelPath channel in _held.Values.ToArray())
            await RemoveAsync(channel).ConfigureAwait(false);
    }
}
