namespace Emitter.Testing.Keys;

/// <summary>What a channel key allows, in the order of the letters <c>rwslpex</c>.</summary>
[Flags]
internal enum Permissions : byte
{
    None = 0,
    Read = 1,
    Write = 2,
    Store = 4,
    Load = 8,
    Presence = 16,
    Extend = 32,
    Reserved = 64,
}
