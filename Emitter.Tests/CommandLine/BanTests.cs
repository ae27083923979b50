using System.Text;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Time.Testing;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class BanTests
{
    [Test]
    public async Task Ban_shuts_a_key_out_and_unban_lets_it_in_again()
    {
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        await using Rig rig = await Rig.StartLocalAsync(new LocalBrokerOptions { TimeProvider = clock });
        string key = (await rig.MakeKeyAsync(KeyAccess.Write)).Reveal();

        Ending ban = await Tool.RunAsync(rig, "ban", key);
        clock.Advance(TimeSpan.FromSeconds(61));
        EmitterException refusal = await Wait.FailureAsync(PublishAsync);
        Ending unban = await Tool.RunAsync(rig, Encoding.UTF8.GetBytes($"\"{key}\"\r\n"), "unban", "-");
        clock.Advance(TimeSpan.FromSeconds(61));

        Assert.That((ban.Succeeded().Output, unban.Succeeded().Output, refusal.Status), Is.EqualTo(("", "", 401)));
        await PublishAsync();

        Task PublishAsync() => rig.Admin.PublishAsync(key, rig.Root + "a", "x", Rig.Confirmed).AsTask();
    }

    [Test]
    public async Task A_key_that_begins_with_a_dash_reaches_the_broker()
    {
        await using Rig rig = await Rig.StartAsync();

        Ending ban = await Tool.RunAsync(rig, "ban", "-kcdefghijklmnopqrstuvwxyzABCDEF");

        Assert.That(ban.Failed(1), Does.Contain("broker refused").And.Not.Contain("cdefgh"));
    }
}
