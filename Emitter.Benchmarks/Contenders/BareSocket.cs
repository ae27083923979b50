using System.Net;
using System.Net.Sockets;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Contenders;

/// <summary>The ceiling: ready-made bytes out, and packets only counted on the way in.</summary>
internal sealed class BareSocket : PacketLoop, IContender
{
    private readonly Socket _socket =
        new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
    private readonly Tally _acknowledged = new();
    private Tally? _handled;
    private byte[]? _single;
    private int _messages;
    private int _acknowledgements;

    public Task ConnectAsync(DnsEndPoint address, string key)
    {
        _socket.Connect(address);
        Start(() => _socket);
        return Task.CompletedTask;
    }

    public Task SubscribeAsync(Tally handled)
    {
        _handled = handled;
        return Task.CompletedTask;
    }

    public Task PublishAsync(byte[] payload, int count)
    {
        if (count > 1)
            return PourAsync(payload, confirmed: false, count);
        _socket.Send(_single ??= Wire.Publish(Wire.Topics[0], payload));
        return Task.CompletedTask;
    }

    public Task PublishConfirmedAsync(byte[] payload, int count) =>
        _acknowledged.ExpectAsync(count, () => PourAsync(payload, confirmed: true, count));

    public ValueTask DisposeAsync()
    {
        _socket.Dispose();
        return default;
    }

    protected override void OnPacket(byte header, ReadOnlySpan<byte> body)
    {
        if (header >> 4 == 3)
            _messages++;
        else
            _acknowledgements++;
    }

    protected override void AfterRead()
    {
        _handled?.Add(_messages);
        _acknowledged.Add(_acknowledgements);
        _messages = 0;
        _acknowledgements = 0;
    }

    private Task PourAsync(byte[] payload, bool confirmed, int count) =>
        Task.Factory.StartNew(
            () => Wire.Pour(Wire.Topics, payload.Length, confirmed, count, block => _socket.Send(block.Span)),
            TaskCreationOptions.LongRunning);
}
