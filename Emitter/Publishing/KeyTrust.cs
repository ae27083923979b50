namespace Emitter.Publishing;

/// <summary>Whether the broker has accepted a publish with a key since it last refused any.</summary>
internal sealed class KeyTrust
{
    public volatile int AcceptedAfterRefusals = -1;
}
