namespace Emitter.Sending;

/// <summary>What the send queue needs of the client's options.</summary>
internal sealed record SendLimits(long MaxSendQueueBytes, TimeSpan OperationTimeout, TimeProvider Time);
