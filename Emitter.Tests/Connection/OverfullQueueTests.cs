using Emitter.Protocol;
using Emitter.Sending;
using MQTTnet.Protocol;

namespace Emitter.Tests.Connection;

[Parallelizable(ParallelScope.All)]
public class OverfullQueueTests
{
    // Through a client this would take 256 MiB of payloads. Here all the calls share one packet.
    [Test]
    public void A_flush_waits_its_turn_in_a_queue_that_turns_calls_away()
    {
        using var queue = new SendQueue(new SendLimits(1024, TimeSpan.FromMinutes(10), TimeProvider.System));
        queue.Start();
        byte[] packet = PacketCodec.Publish("a/", new byte[60_000], MqttQualityOfServiceLevel.AtLeastOnce);
        List<Operation> calls =
            [.. Enumerable.Range(0, 5000).Select(_ => new Operation(OperationKind.Publish, "a/", packet))];
        calls.ForEach(call => queue.Enqueue(call, CancellationToken.None));
        EmitterException[] refusals = [.. calls.Select(call => (EmitterException)call.Task.Exception?.InnerException)];
        Assert.That(refusals[^1].Kind, Is.EqualTo(EmitterErrorKind.QueueFull));

        Assert.That(queue.BeginFlush(), Is.True);
        Operation flush = Operation.Ping();
        flush.HasNoDeadline = true;
        queue.Enqueue(flush, CancellationToken.None);

        Assert.That(flush.Task.IsCompleted, Is.False);
    }
}
