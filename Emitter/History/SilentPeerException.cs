namespace Emitter.History;

/// <summary>A reply may lack what a silent node has stored.</summary>
internal sealed class SilentPeerException : EmitterException
{
    public SilentPeerException(string channel)
        : base(
            EmitterErrorKind.Incomplete,
            $"Could not read all of the history of '{channel}': a node of the cluster does not answer the others, "
            + "and their replies lack what it has stored. Try again when it is back or has left.")
    {
        Channel = channel;
    }
}
