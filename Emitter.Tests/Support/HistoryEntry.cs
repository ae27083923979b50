namespace Emitter.Tests.Support;

/// <summary>One stored message in a scripted history reply, as release v3.1 writes it.</summary>
internal static class HistoryEntry
{
    private const long Epoch = 1_514_764_800;

    public static string Json(long unixSecond, uint origin, uint counter, string channel, string text)
    {
        uint second = (uint)(unixSecond - Epoch);
        string id = Convert.ToBase64String(Convert.FromHexString($"00000000{~second:X8}{~counter:X8}{origin:X8}"));
        return $$"""{"id":"{{id}}","topic":"{{channel}}","payload":"{{text}}"}""";
    }
}
