namespace Emitter.Connection;

/// <summary>What one read held.</summary>
internal struct PacketCounts
{
    public int Pongs;
    public int Answers;
    public int Messages;
    public int Events;
}
