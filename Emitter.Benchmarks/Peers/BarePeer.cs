using System.Buffers;
using System.Net;
using System.Net.Sockets;

namespace Emitter.Benchmarks.Peers;

/// <summary>
/// The least that passes for a broker, for one connection: it counts and acknowledges publishes, and pours out
/// messages on demand.
/// </summary>
internal sealed class BarePeer : PacketLoop, IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly ArrayBufferWriter<byte> _answers = new(256 * 1024);
    private readonly Lock _writing = new();
    private Socket? _socket;
    private int _messages;

    public BarePeer()
    {
        _listener.Start();
        Start(() =>
        {
            _socket = _listener.AcceptSocket();
            _socket.NoDelay = true;
            return _socket;
        });
    }

    public DnsEndPoint Address => new("127.0.0.1", ((IPEndPoint)_listener.LocalEndpoint).Port);

    public Tally Received { get; } = new();

    /// <summary>If set, sent back for every message.</summary>
    public byte[]? Echo { get; init; }

    public Task PourAsync(int payloadBytes, int count) =>
        Task.Factory.StartNew(
            () => Wire.Pour(Wire.Channels, payloadBytes, confirmed: false, count, block => Write(block.Span)),
            TaskCreationOptions.LongRunning);

    public void Dispose()
    {
        _listener.Dispose();
        _socket?.Dispose();
    }

    protected override void OnPacket(byte header, ReadOnlySpan<byte> body)
    {
        switch (header >> 4)
        {
            case 1:
                _answers.Write<byte>([0x20, 2, 0, 0]);
                break;
            case 3:
                if (!body[2..].StartsWith("emitter/"u8))
                {
                    _messages++;
                    if (Echo is not null)
                        _answers.Write(Echo);
                }
                if ((header & 6) != 0)
                    _answers.Write<byte>([0x40, 2, body[2 + body[1]], body[3 + body[1]]]);
                break;
            case 8:
                _answers.Write<byte>([0x90, 3, body[0], body[1], 0]);
                break;
            case 12:
                _answers.Write<byte>([0xD0, 0]);
                break;
        }
    }

    protected override void AfterRead()
    {
        Received.Add(_messages);
        _messages = 0;
        if (_answers.WrittenCount > 0)
            Write(_answers.WrittenSpan);
        _answers.ResetWrittenCount();
    }

    private void Write(ReadOnlySpan<byte> bytes)
    {
        lock (_writing)
            _socket!.Send(bytes);
    }
}
