using System.Net.Security;
using System.Net.Sockets;

namespace Emitter.Transport;

/// <summary>TCP, with or without TLS.</summary>
internal sealed class StreamTransport(TcpStream tcp, SslStream? tls) : ITransport
{
    private readonly Stream _stream = (Stream?)tls ?? tcp;

    public SendProgress? GetSendProgress() => tcp.GetSendProgress();

    public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
        _stream.ReadAsync(buffer, cancellationToken);

    public ValueTask WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken) =>
        _stream.WriteAsync(bytes, cancellationToken);

    public async ValueTask CloseAsync(CancellationToken cancellationToken)
    {
        try
        {
            if (tls is not null)
            {
                Task closing = tls.ShutdownAsync();
                closing.IgnoreFailure();
                await closing.WaitAsync(cancellationToken).ConfigureAwait(false);
            }
            tcp.CloseOutput();
        }
        catch (Exception error) when (error is IOException or SocketException or InvalidOperationException)
        {
            // The connection has already ended.
        }
    }

    public void Abort()
    {
        tcp.Abort();
        Dispose();
    }

    public void Dispose() => _stream.Dispose();
}
