using System.Text;
using System.Text.Unicode;

namespace Emitter.Protocol;

/// <summary>Reuses the strings of recent channels, to save an allocation a message. Not thread-safe.</summary>
internal sealed class ChannelStrings
{
    private const int Slots = 1024;
    private const int MaxCachedLength = 256;

    private string?[]? _recent;

    /// <summary>Null if the bytes are not UTF-8.</summary>
    public string? Get(ReadOnlySpan<byte> topic, ulong hash)
    {
        if (topic.Length > MaxCachedLength)
            return Decode(topic);

        _recent ??= new string?[Slots];
        ref string? slot = ref _recent[hash % Slots];
        if (slot is null || !Ascii.Equals(topic, slot))
            slot = Decode(topic);
        return slot;
    }

    private static string? Decode(ReadOnlySpan<byte> topic) =>
        Utf8.IsValid(topic) ? Encoding.UTF8.GetString(topic) : null;
}
