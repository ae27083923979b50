using Emitter.Testing.Net;
using Emitter.Testing.Wire;
using Emitter.Tests.Broker.Support;
using Microsoft.Extensions.Time.Testing;
using MQTTnet.Formatter;

namespace Emitter.Tests.Broker;

/// <summary>The rules of the write buffer that depend on exact timing, on a clock of the test's own.</summary>
[Parallelizable]
public class PacedWriterTests
{
    private static readonly TimeSpan StallTimeout = TimeSpan.FromSeconds(30);

    [TestCase(0, 0, 60, TestName = "A_burst_gets_as_many_writes_as_the_bucket_holds")]
    [TestCase(999, 0, 60, TestName = "Tokens_alone_release_nothing")]
    [TestCase(10, 1, 60, TestName = "A_later_write_without_a_token_is_held_too")]
    [TestCase(20, 1, 101, TestName = "A_later_write_with_a_token_releases_everything")]
    [TestCase(1000, 0, 100, TestName = "The_timer_releases_everything")]
    public async Task After_a_burst_of_100_packets(int milliseconds, int laterPackets, int written)
    {
        var clock = new FakeTimeProvider();
        using var peer = new Peer();
        peer.Reading.SetResult();
        using var writer = new PacedWriter(peer, 60, StallTimeout, () => { }, clock);
        var packet = new MqttPacketBuffer(new byte[1]);

        for (int i = 0; i < 100; i++)
            await writer.SendAsync(packet);
        clock.Advance(TimeSpan.FromMilliseconds(milliseconds));
        for (int i = 0; i < laterPackets; i++)
            await writer.SendAsync(packet);

        await writer.FinishAsync().WaitAsync(Patience.Limit);
        Assert.That(peer.Received, Is.EqualTo(written));
    }

    [Test]
    public async Task A_sender_waits_for_a_stuck_reader_until_the_timeout_ends_the_connection()
    {
        var clock = new FakeTimeProvider();
        using var peer = new Peer();
        bool stalled = false;
        using var writer = new PacedWriter(peer, int.MaxValue, StallTimeout, () => stalled = true, clock);
        var full = new MqttPacketBuffer(new byte[PacedWriter.Capacity]);
        await writer.SendAsync(full);
        await Patience.UntilAsync(() => peer.Received > 0);
        await writer.SendAsync(full);

        Task blocked = writer.SendAsync(new MqttPacketBuffer(new byte[1])).AsTask();
        clock.Advance(StallTimeout - TimeSpan.FromSeconds(1));
        Assert.That(await Patience.StaysPendingAsync(blocked), Is.True);
        clock.Advance(TimeSpan.FromSeconds(1));

        await blocked.WaitAsync(Patience.Limit);
        Assert.That(stalled, Is.True);
    }

    private sealed class Peer : ITransport
    {
        private int _received;

        public TaskCompletionSource Reading { get; } = new();

        public int Received => Volatile.Read(ref _received);

        public ValueTask WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken)
        {
            Interlocked.Add(ref _received, bytes.Length);
            return new ValueTask(Reading.Task);
        }

        public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) => throw new NotSupportedException();

        public Task CloseAsync(CancellationToken cancellationToken) => throw new NotSupportedException();

        public void Dispose() => Reading.TrySetResult();
    }
}
