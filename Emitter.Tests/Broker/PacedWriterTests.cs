using Emitter.Testing.Net;
using Emitter.Testing.Wire;
using Microsoft.Extensions.Time.Testing;
using MQTTnet.Formatter;

namespace Emitter.Tests.Broker;

/// <summary>The rules of write pacing that depend on exact timing, on a clock of the test's own.</summary>
[Parallelizable]
public class PacedWriterTests
{
    [TestCase(0, 0, 60, TestName = "A_burst_gets_as_many_writes_as_the_bucket_holds")]
    [TestCase(999, 0, 60, TestName = "Tokens_alone_release_nothing")]
    [TestCase(10, 1, 60, TestName = "A_later_write_without_a_token_is_held_too")]
    [TestCase(20, 1, 101, TestName = "A_later_write_with_a_token_releases_everything")]
    [TestCase(1000, 0, 100, TestName = "The_timer_releases_everything")]
    public async Task After_a_burst_of_100_packets(int milliseconds, int laterPackets, int written)
    {
        var clock = new FakeTimeProvider();
        using var peer = new CountingPeer();
        using var writer = new PacedWriter(peer, 60, clock, clock, () => { });
        var packet = new MqttPacketBuffer(new byte[1]);

        for (int i = 0; i < 100; i++)
            await writer.SendAsync(packet);
        clock.Advance(TimeSpan.FromMilliseconds(milliseconds));
        for (int i = 0; i < laterPackets; i++)
            await writer.SendAsync(packet);

        Assert.That(peer.Received, Is.EqualTo(written));
    }

    private sealed class CountingPeer : ITransport
    {
        public int Received { get; private set; }

        public ValueTask WriteAsync(ReadOnlyMemory<byte> packets, CancellationToken cancellationToken)
        {
            Received += packets.Length;
            return default;
        }

        public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
            throw new NotSupportedException();

        public Task CloseAsync(CancellationToken cancellationToken) => throw new NotSupportedException();

        public void Dispose()
        {
        }
    }
}
