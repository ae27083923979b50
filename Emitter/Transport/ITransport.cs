namespace Emitter.Transport;

/// <summary>
/// An open connection that carries bytes: TCP, TLS or WebSocket. One read and one write may be in progress at a time.
/// Disposing it is the same as <see cref="Abort"/>, unless <see cref="CloseAsync"/> has completed.
/// </summary>
internal interface ITransport : IDisposable
{
    /// <summary>Null where the system does not tell (only Linux does), and once the connection is closed.</summary>
    SendProgress? GetSendProgress();

    /// <summary>Waits for at least one byte. Returns 0 only when the peer has closed the connection.</summary>
    ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken);

    /// <summary>Completes when the system has taken the bytes, which may be long before the peer has them.</summary>
    ValueTask WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken);

    /// <summary>
    /// Tells the peer that nothing follows. It counts as a write, and reading goes on. It does not fail if the peer
    /// has already gone. What was written is still sent after disposal, until the peer sends something more.
    /// </summary>
    ValueTask CloseAsync(CancellationToken cancellationToken);

    /// <summary>
    /// Resets the connection: bytes that the system still holds are never sent, and a read or write in progress
    /// fails. Safe from any thread, and more than once.
    /// </summary>
    void Abort();
}
