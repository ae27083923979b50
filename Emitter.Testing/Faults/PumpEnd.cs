namespace Emitter.Testing.Faults;

/// <summary>Why one direction of a proxied connection stopped.</summary>
internal enum PumpEnd
{
    /// <summary>The source finished sending, and the destination has been told.</summary>
    Finished,

    /// <summary>The source was reset, or the pump was stopped.</summary>
    Broken,

    /// <summary>The destination takes no more, though what it sent may still be on its way back.</summary>
    DestinationGone,

    /// <summary>A planned cut is due.</summary>
    Cut,
}
