using Emitter.Testing.Timing;

namespace Emitter.Testing.Net;

/// <summary>A transport that writes nothing while its broker is stalled, or once it has died.</summary>
internal sealed class PausableTransport(ITransport inner, PauseGate stall, CancellationToken died) : ITransport
{
    public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
        inner.ReadAsync(buffer, cancellationToken);

    public async ValueTask WriteAsync(ReadOnlyMemory<byte> packets, CancellationToken cancellationToken)
    {
        await stall.PassAsync(died).ConfigureAwait(false);
        await inner.WriteAsync(packets, cancellationToken).ConfigureAwait(false);
    }

    public Task CloseAsync(CancellationToken cancellationToken) => inner.CloseAsync(cancellationToken);

    public void Dispose() => inner.Dispose();
}
