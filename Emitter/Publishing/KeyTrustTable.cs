using System.Collections.Concurrent;
using Emitter.Protocol;

namespace Emitter.Publishing;

/// <summary>Remembers the keys that have been published with, so that each is checked once.</summary>
internal sealed class KeyTrustTable
{
    private const int MaxKeys = 100_000;

    private readonly ConcurrentDictionary<string, KeyTrust> _keys = new(concurrencyLevel: 1, capacity: 7);
    private KeyTrust? _latest;
    private int _count;

    /// <summary>Throws if the key is malformed, or was mixed up with the channel.</summary>
    public KeyTrust Get(string? key, string channel)
    {
        // Most clients have one key, and comparing it costs less than hashing it.
        KeyTrust? trust = _latest;
        if (trust is null || trust.Key != key)
        {
            trust = Find(key, channel);
            _latest = trust;
        }
        KeyText.CheckNotIn(channel, trust.Key);
        return trust;
    }

    private KeyTrust Find(string? key, string channel)
    {
        if (key is not null && _keys.TryGetValue(key, out KeyTrust? known))
            return known;

        KeyText.Check(key!, channel);
        if (Interlocked.Increment(ref _count) % MaxKeys == 0)
            _keys.Clear();
        return _keys.GetOrAdd(key!, new KeyTrust(key!));
    }
}
