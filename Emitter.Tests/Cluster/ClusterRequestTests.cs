using Emitter.Tests.Support;

namespace Emitter.Tests.Cluster;

[Parallelizable(ParallelScope.All)]
public class ClusterRequestTests
{
    [Test]
    public async Task First_requests_made_at_once_across_nodes_are_all_answered([Values(1, 100)] int clients)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        ChannelKey key = await rig.Rig.MakeKeyAsync(KeyAccess.ReadWrite);
        EmitterClient responder = await rig.ConnectAsync(1);
        await responder.RespondAsync(key, rig.Root + "+/echo", request => request.Payload);
        EmitterClient[] requesters = await Task.WhenAll(Enumerable.Range(0, clients).Select(_ => rig.ConnectAsync(0)));
        List<string> devices = Numbers.From(0, 100);

        Message[] replies = await Task.WhenAll(devices.Select(
            (device, index) => requesters[index % clients].RequestAsync(key, $"{rig.Root}{device}/echo", device)));

        Assert.That(replies.Select(reply => reply.Text), Is.EqualTo(devices));
    }
}
