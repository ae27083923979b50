namespace Emitter.Sample.Doctor;

/// <summary>Finds out what a key permits, by trying. It publishes only to a new channel of its own.</summary>
internal sealed class KeyExamination(Probes probes, ChannelKey key)
{
    /// <param name="parent">The channel that the user named, with its final slash, or empty.</param>
    /// <param name="ownChannel">A new channel below it.</param>
    public async Task<KeyFindings> RunAsync(string parent, string ownChannel)
    {
        KeyFindings below = await TryWithoutPublishingAsync(ownChannel);
        below = below.With(KeyAccess.Write, await probes.MayWriteAsync(key, ownChannel));
        if (below.Allowed != KeyAccess.None)
            return below;

        // A key may open the named channel and nothing below it. A test message there would reach real subscribers.
        KeyFindings exact = parent.Length == 0 ? below : await TryWithoutPublishingAsync(parent);
        if (exact.Allowed != KeyAccess.None)
            return exact;

        string target = parent.Length == 0 ? ownChannel : parent;
        if (await probes.MakeKeyAsync(key, target) is not { } made)
            return below;
        bool isMaster = made.Channel == target;
        KeyAccess allowed = isMaster ? KeyAccess.None : KeyAccess.Extend;
        return new KeyFindings(target, allowed, Refused: KeyAccess.None) { IsMaster = isMaster };
    }

    private async Task<KeyFindings> TryWithoutPublishingAsync(string channel) =>
        new KeyFindings(channel, KeyAccess.None, KeyAccess.None)
            .With(KeyAccess.Read, await probes.MayReadAsync(key, channel))
            .With(KeyAccess.Load, await probes.MayLoadAsync(key, channel))
            .With(KeyAccess.Presence, await probes.MayWatchAsync(key, channel));
}
