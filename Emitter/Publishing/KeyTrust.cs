namespace Emitter.Publishing;

/// <summary>Whether the broker has accepted a publish with a key since it last refused any.</summary>
internal sealed class KeyTrust(string key)
{
    public volatile int AcceptedAfterRefusals = -1;

    public string Key => key;
}
