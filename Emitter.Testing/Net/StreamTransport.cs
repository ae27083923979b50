using System.Net.Security;

namespace Emitter.Testing.Net;

/// <summary>MQTT straight over TCP or TLS. It first gives back the byte that was read to tell MQTT from HTTP.</summary>
internal sealed class StreamTransport(Stream stream, byte firstByte) : ITransport
{
    private bool _started;

    public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken)
    {
        if (_started)
            return stream.ReadAsync(buffer, cancellationToken);
        _started = true;
        buffer.Span[0] = firstByte;
        return ValueTask.FromResult(1);
    }

    public ValueTask WriteAsync(ReadOnlyMemory<byte> packets, CancellationToken cancellationToken) =>
        stream.WriteAsync(packets, cancellationToken);

    public async Task CloseAsync(CancellationToken cancellationToken)
    {
        if (stream is SslStream tls)
            await tls.ShutdownAsync().WaitAsync(cancellationToken).ConfigureAwait(false);
    }

    public void Dispose() => stream.Dispose();
}
