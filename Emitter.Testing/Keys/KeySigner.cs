using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;

namespace Emitter.Testing.Keys;

/// <summary>
/// Writes a grant into 24 bytes, so that any broker with the same master key can check it: 8 of HMAC, then 4 of target
/// shape, 4 of target hash, 4 of expiry, 3 of serial number and 1 of permissions.
/// </summary>
internal sealed class KeySigner(string masterKey)
{
    public const int KeyBytes = 24;
    private const int MacBytes = 8;

    private readonly byte[] _secret = Encoding.ASCII.GetBytes(masterKey);
    private int _serial = RandomNumberGenerator.GetInt32(1 << 24);

    public static string ToText(ReadOnlySpan<byte> key) =>
        Convert.ToBase64String(key).Replace('+', '-').Replace('/', '_');

    public string Sign(Grant grant)
    {
        Span<byte> key = stackalloc byte[KeyBytes];
        Span<byte> body = key[MacBytes..];
        BinaryPrimitives.WriteUInt32BigEndian(body, grant.Target.Shape);
        BinaryPrimitives.WriteUInt32BigEndian(body[4..], grant.Target.Hash);
        BinaryPrimitives.WriteUInt32BigEndian(body[8..], grant.Expires);
        // The serial number keeps equal grants apart, so that each can be banned alone.
        int serial = Interlocked.Increment(ref _serial);
        BinaryPrimitives.WriteInt32BigEndian(body[12..], (serial << 8) | (int)grant.Permissions);
        HMACSHA256.HashData(_secret, body).AsSpan(0, MacBytes).CopyTo(key);
        return ToText(key);
    }

    /// <summary>Reads a well-formed key; null unless this master key signed it.</summary>
    public Grant? Verify(string text)
    {
        byte[] key = Convert.FromBase64String(text.Replace('-', '+').Replace('_', '/'));
        ReadOnlySpan<byte> body = key.AsSpan(MacBytes);
        byte[] mac = HMACSHA256.HashData(_secret, body);
        if (!CryptographicOperations.FixedTimeEquals(mac.AsSpan(0, MacBytes), key.AsSpan(0, MacBytes)))
            return null;
        uint shape = BinaryPrimitives.ReadUInt32BigEndian(body);
        var target = new KeyTarget(shape, BinaryPrimitives.ReadUInt32BigEndian(body[4..]));
        return new Grant(target, (Permissions)body[15], BinaryPrimitives.ReadUInt32BigEndian(body[8..]));
    }
}
