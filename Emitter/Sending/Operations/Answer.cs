namespace Emitter.Sending;

/// <summary>What the broker sends to finish an operation.</summary>
internal enum Answer
{
    /// <summary>Nothing: the operation is done once it has a place in the queue.</summary>
    None,
    Acknowledgement,
    Reply,
    Pong,
}
