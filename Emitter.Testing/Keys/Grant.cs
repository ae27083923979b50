namespace Emitter.Testing.Keys;

/// <summary>What a channel key says.</summary>
/// <param name="Target">The channels it opens.</param>
/// <param name="Permissions">What it allows there.</param>
/// <param name="Expires">The Unix second from which it is refused; 0 for never.</param>
internal sealed record Grant(KeyTarget Target, Permissions Permissions, uint Expires)
{
    public bool Allows(Permissions permission) => (Permissions & permission) == permission;
}
