using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using Emitter.Testing.Channels;

namespace Emitter.Testing.Keys;

/// <summary>Makes, checks and bans keys.</summary>
internal sealed class KeyAuthority(string masterKey, BanList bans, TimeProvider clock)
{
    private const int CacheCapacity = 50_000;

    private readonly KeySigner _signer = new(masterKey);

    // An HMAC per message would cost more than all the rest of a publish.
    private readonly ConcurrentDictionary<string, Grant> _verified = new();

    /// <summary>The account that message ids name. It follows from the master key, so a restart keeps it.</summary>
    public uint Contract { get; } = BitConverter.ToUInt32(SHA256.HashData(Encoding.ASCII.GetBytes(masterKey)));

    public static string NewMasterKey() => KeySigner.ToText(RandomNumberGenerator.GetBytes(KeySigner.KeyBytes));

    public static bool IsWellFormed(string key) =>
        key.Length == 32 && key.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_');

    public bool IsMaster(string key) =>
        CryptographicOperations.FixedTimeEquals(
            MemoryMarshal.AsBytes(key.AsSpan()), MemoryMarshal.AsBytes(masterKey.AsSpan()));

    public string Issue(KeyTarget target, Permissions permissions, int ttl)
    {
        uint expires = ttl == 0 ? 0 : (uint)Math.Clamp(clock.GetUtcNow().ToUnixTimeSeconds() + ttl, 1, uint.MaxValue);
        return _signer.Sign(new Grant(target, permissions, expires));
    }

    /// <summary>The key's grant if it allows the operation now, or else null.</summary>
    public Grant? Authorize(Topic topic, Permissions needed)
    {
        if (Read(topic.Key) is not { } grant || bans.Contains(topic.Key))
            return null;
        bool expired = grant.Expires != 0 && clock.GetUtcNow().ToUnixTimeSeconds() >= grant.Expires;

        // An extendable key is good for keygen and, oddly, for history.
        bool misused = grant.Allows(Permissions.Extend) && needed is not (Permissions.Extend or Permissions.Load);
        return !expired && !misused && grant.Allows(needed) && grant.Target.Opens(topic.Channel) ? grant : null;
    }

    public Refusal? SetBanned(string secret, string key, bool banned)
    {
        if (!IsMaster(secret) || Read(key) is null)
            return Refusal.Unauthorized;
        return bans.TrySet(key, banned) ? null : Refusal.TooManyBans;
    }

    public Grant? Read(string key)
    {
        if (_verified.TryGetValue(key, out Grant? known))
            return known;
        if (!IsWellFormed(key) || _signer.Verify(key) is not { } grant)
            return null;
        if (_verified.Count >= CacheCapacity)
            _verified.Clear();
        _verified[key] = grant;
        return grant;
    }
}
