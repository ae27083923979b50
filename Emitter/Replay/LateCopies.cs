using System.Diagnostics;
using Emitter.History;

namespace Emitter.Replay;

/// <summary>
/// The broker stores a message before it delivers it, so the live copy of one that was just replayed can still be on its way.
/// For a moment, a live message that equals a replayed one is checked against the store: if it is there again, it is a new one.
/// </summary>
/// <param name="suspects">The replayed messages' fingerprints. Each is checked once.</param>
/// <param name="isLateCopy">Asks the store.</param>
internal sealed class LateCopies(HashSet<ulong> suspects, Func<ulong, Task<bool>> isLateCopy)
{
    private const int MaxSuspects = 1024;

    private static readonly TimeSpan Moment = TimeSpan.FromSeconds(2);

    private readonly long _started = Stopwatch.GetTimestamp();

    public bool IsOver => Stopwatch.GetElapsedTime(_started) > Moment;

    /// <summary>
    /// An equal message that is not stored would pass for a late copy and be lost. So the only suspects are payloads that do not
    /// repeat, stored within a moment of the newest.
    /// </summary>
    public static LateCopies Of(List<StoredMessage> replay, StoredId newest, Func<ulong, Task<bool>> isLateCopy)
    {
        ulong[] recent = [.. Enumerable.Reverse(replay).Take(MaxSuspects).TakeWhile(each => newest.Time - each.Time <= Moment).Select(Tally.Of)];
        var counts = new Tally(recent);
        return new([.. recent.Where(each => counts.Count(each) == 1)], isLateCopy);
    }

    public bool Suspects(ulong fingerprint) => suspects.Contains(fingerprint);

    /// <summary>The caller holds the gate's lock.</summary>
    public void Check(ulong fingerprint, Action<bool> verdict)
    {
        suspects.Remove(fingerprint);
        _ = Tasks.RunDetached(async () => verdict(await isLateCopy(fingerprint).ConfigureAwait(false)));
    }
}
