using Emitter.Protocol;

namespace Emitter.Routing;

/// <summary>The listeners that share one subscription or watch at the broker.</summary>
internal sealed class ListenerGroup<T>(ChannelFilter filter)
    where T : Listener
{
    private volatile T[] _members = [];

    public ChannelFilter Filter => filter;

    public T[] Members
    {
        get => _members;
        set => _members = value;
    }

    /// <summary>Whether any member still wants the broker to send.</summary>
    public bool IsWanted => Array.Exists(Members, member => !member.IsDraining);

    /// <summary>Whether the broker may hold it, or will once what is queued arrives.</summary>
    public bool MayBeHeld { get; set; }

    /// <summary>Goes up with each join, so that an old unsubscribe's answer is not taken for the latest word.</summary>
    public int Joins { get; set; }

    /// <summary>Whose turn it is in a share group. Belongs to the read loop.</summary>
    public uint Turn { get; set; }
}
