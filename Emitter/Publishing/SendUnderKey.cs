namespace Emitter.Publishing;

/// <summary>Queues a message under a key's text. It must be done with the payload when it returns.</summary>
internal delegate ValueTask SendUnderKey<in TState>(
    TState state, string key, ReadOnlyMemory<byte> payload, CancellationToken cancellationToken);
