using System.Text;
using System.Text.Unicode;
using Emitter.Protocol;

namespace Emitter.Connection;

/// <summary>Reuses the strings of recently seen channels, so that a message does not allocate its channel again. Not thread-safe.</summary>
internal sealed class ChannelStrings
{
    private const int Slots = 1024;
    private const int MaxCachedLength = 256;

    private string?[]? _recent;
    private string _last = "";

    /// <summary>Null if the bytes are not UTF-8.</summary>
    public string? Get(ReadOnlySpan<byte> topic)
    {
        if (Ascii.Equals(topic, _last))
            return _last;
        if (topic.Length > MaxCachedLength)
            return Decode(topic);

        ref string? slot = ref (_recent ??= new string?[Slots])[Fingerprint.Hash(topic, 0) % Slots];
        if (slot is null || !Ascii.Equals(topic, slot))
            slot = Decode(topic);
        _last = slot ?? "";
        return slot;
    }

    private static string? Decode(ReadOnlySpan<byte> topic) => Utf8.IsValid(topic) ? Encoding.UTF8.GetString(topic) : null;
}
