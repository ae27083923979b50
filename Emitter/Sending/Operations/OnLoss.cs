namespace Emitter.Sending;

/// <summary>What becomes of an unanswered operation when the connection is lost.</summary>
internal enum OnLoss
{
    /// <summary>It is sent on the next connection, again if need be.</summary>
    Repeat,

    /// <summary>It is never sent twice: if it was written it counts as done, and otherwise it waits on.</summary>
    SendOnce,

    /// <summary>As <see cref="SendOnce"/>, but its caller is released as soon as it has a place in the queue.</summary>
    Release,
}
