namespace Emitter.Sample.Doctor;

/// <summary>Finds out what a key permits, by trying. It publishes only to a new channel of its own.</summary>
internal sealed class KeyExamination(Probes probes, ChannelKey key)
{
    /// <param name="parent">The channel that the user named, with its final slash, or empty.</param>
    /// <param name="ownChannel">A new channel below it.</param>
    public async Task<KeyFindings> RunAsync(string parent, string ownChannel)
    {
        if (await TryMakingKeysAsync(parent.Length == 0 ? ownChannel : parent) is { } maker)
            return maker;

        KeyFindings below = await TryWithoutPublishingAsync(ownChannel);
        below = below.With(KeyAccess.Write, await probes.MayWriteAsync(key, ownChannel));
        if (below.Allowed != KeyAccess.None || parent.Length == 0)
            return below;

        // A key may open the named channel and nothing below it. A test message there would reach real subscribers.
        KeyFindings exact = await TryWithoutPublishingAsync(parent);
        return exact.Allowed != KeyAccess.None ? exact : below;
    }

    /// <summary>Null unless it is a master key or an extendable one.</summary>
    private async Task<KeyFindings?> TryMakingKeysAsync(string target)
    {
        if (await probes.MakeKeyAsync(key, target) is not { } made)
            return null;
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
