using System.Collections.Concurrent;
using Emitter.Protocol;

namespace Emitter.Publishing;

/// <summary>Remembers checked channels and their topics, so that publishing to one again checks and allocates nothing.</summary>
internal sealed class PublishRoutes
{
    private const int MaxEntries = 16 * 1024;

    private readonly ConcurrentDictionary<Address, PublishRoute> _routes = new(concurrencyLevel: 1, capacity: 7);
    private readonly ConcurrentDictionary<string, KeyTrust> _keys = new(concurrencyLevel: 1, capacity: 7);

    public PublishRoute Get(string? key, string channel, PublishOptions options)
    {
        var address = new Address(key, channel, options.Ttl, options.Echo);
        return _routes.TryGetValue(address, out PublishRoute? route) ? route : Add(address);
    }

    public KeyTrust TrustOf(string key)
    {
        if (_keys.TryGetValue(key, out KeyTrust? trust))
            return trust;
        if (_keys.Count >= MaxEntries)
            _keys.Clear();
        return _keys.GetOrAdd(key, new KeyTrust());
    }

    private PublishRoute Add(Address address)
    {
        KeyText.Check(address.Key!, address.Channel);
        string name = ChannelName.Concrete(address.Channel);
        string options = Topic.PublishOptions(Topic.Seconds(address.Ttl, "options"), address.Echo);
        if (_routes.Count >= MaxEntries)
            _routes.Clear();
        return _routes[address] = new PublishRoute(name, Topic.Of(address.Key!, name, options), TrustOf(address.Key!));
    }

    private readonly record struct Address(string? Key, string Channel, TimeSpan? Ttl, bool Echo)
    {
        // Keys are random, so a few of their characters are as good as all.
        public override int GetHashCode() => (int)Fingerprint.Hash(Channel, 0)
            ^ Ttl.GetHashCode() ^ (Key is { Length: KeyText.Length } ? Key[8] | (Key[16] << 8) | (Key[24] << 16) | (Key[31] << 24) : 0);
    }
}
