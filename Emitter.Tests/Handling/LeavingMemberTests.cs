using Emitter.Tests.Support;

namespace Emitter.Tests.Handling;

[Parallelizable(ParallelScope.All)]
public class LeavingMemberTests
{
    [Test]
    public async Task A_client_that_is_being_disposed_takes_no_more_jobs_of_its_share_group()
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(KeyAccess.Read, $"$share/g/{rig.Root}#");
        var group = new SubscribeOptions { ShareGroup = "g" };
        EmitterClient leaving = await rig.ConnectAsync(options => options with { FlushTimeout = Wait.Limit });
        EmitterClient staying = await rig.ConnectAsync();
        Messages left = new(), stayed = new();
        await leaving.SubscribeAsync(key, rig.Root + "jobs", left.Add, group);
        await staying.SubscribeAsync(key, rig.Root + "jobs", stayed.Add, group);

        // The flush waits for this publish, and so keeps the connection open.
        var provided = new TaskCompletionSource<ChannelKey>(TaskCreationOptions.RunContinuationsAsynchronously);
        ChannelKey slowKey = ChannelKey.FromProvider(_ => new(provided.Task));
        ValueTask publishing = leaving.PublishAsync(slowKey, rig.Root + "results", "last");
        ValueTask disposing = leaving.DisposeAsync();
        await leaving.GetConnectionInfoAsync();
        await rig.PublishAsync("jobs", Numbers.From(0, 50));
        provided.SetResult(rig.Key);
        await publishing;
        await disposing;

        await rig.PublishAsync("jobs", "end");
        Assert.That(await stayed.BeforeAsync("end"), Is.EqualTo(Numbers.From(0, 50)));
    }
}
