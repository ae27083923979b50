namespace Emitter;

/// <summary>What a key permits.</summary>
[Flags]
public enum KeyAccess
{
    /// <summary>Nothing.</summary>
    None = 0,

    /// <summary>Subscribe.</summary>
    Read = 1,

    /// <summary>Publish.</summary>
    Write = 2,

    /// <summary>
    /// Have messages with a ttl or the retain flag stored. Without it they are delivered but not stored, and the
    /// broker does not say so.
    /// </summary>
    Store = 4,

    /// <summary>Read stored messages: retained ones, history and catch-up.</summary>
    Load = 8,

    /// <summary>Ask for and watch presence.</summary>
    Presence = 16,

    /// <summary>Make private channels. A key with this permission is good for nothing else.</summary>
    Extend = 32,

    /// <summary>Reserved by the broker.</summary>
    Execute = 64,

    /// <summary><see cref="Read"/> and <see cref="Write"/>.</summary>
    ReadWrite = Read | Write,

    /// <summary><see cref="Store"/> and <see cref="Load"/>.</summary>
    StoreLoad = Store | Load,
}
