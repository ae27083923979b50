namespace Emitter.Testing.Net;

/// <summary>The byte stream that carries MQTT. One read and one write may run at a time.</summary>
internal interface ITransport : IDisposable
{
    /// <summary>Returns 0 once the peer has finished sending.</summary>
    ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken);

    /// <summary>Writes one or more whole packets.</summary>
    ValueTask WriteAsync(ReadOnlyMemory<byte> packets, CancellationToken cancellationToken);

    /// <summary>Says goodbye in the transport's own way.</summary>
    Task CloseAsync(CancellationToken cancellationToken);
}
