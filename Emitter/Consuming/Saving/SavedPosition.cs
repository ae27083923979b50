using System.Security.Cryptography;
using System.Text.Json;

namespace Emitter.Consuming;

/// <summary>A position as it is stored. Users keep these, so every later release must read each version.</summary>
internal sealed record SavedPosition(int Version, string Channel, long Through, List<SavedOrigin> Origins)
{
    public const int CurrentVersion = 1;

    private const int CheckBytes = 8;

    /// <summary>A hash of the rest. A changed digit would otherwise pass over messages without a word.</summary>
    public string? Check { get; init; }

    /// <exception cref="FormatException">Its message completes "The position ...".</exception>
    public static SavedPosition Parse(string text, string channel)
    {
        SavedPosition? saved;
        try
        {
            using JsonDocument json = JsonDocument.Parse(text.TrimStart('\uFEFF'));
            if (json.RootElement.GetProperty("version").TryGetInt32(out int version) && version > CurrentVersion)
                throw new FormatException($"has format {version}, from a newer release");
            saved = json.Deserialize(PositionJson.Default.SavedPosition);
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException)
        {
            throw new FormatException("is damaged, or is not a position");
        }

        if (saved?.Check is null || saved.Check != saved.ComputeCheck())
            throw new FormatException("is damaged: it does not match its checksum");
        return saved.Channel == channel
            ? saved
            : throw new FormatException($"belongs to the channel '{saved.Channel}', not to '{channel}'");
    }

    public string ToText() =>
        JsonSerializer.Serialize(this with { Check = ComputeCheck() }, PositionJson.Default.SavedPosition);

    private string ComputeCheck()
    {
        byte[] json = JsonSerializer.SerializeToUtf8Bytes(
            this with { Check = null }, PositionJson.Default.SavedPosition);
        return Convert.ToHexString(SHA256.HashData(json), 0, CheckBytes);
    }
}
