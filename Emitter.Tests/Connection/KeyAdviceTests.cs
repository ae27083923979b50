using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

[Parallelizable(ParallelScope.All)]
public class KeyAdviceTests
{
    private const string SomeKey = "Xk3-9fQ_zLm2Pq8RsT1uVw4Y-0a1b2c3";

    [TestCase("+", "", "a")]
    [TestCase("+/+", "a", "a/b")]
    public async Task A_target_made_only_of_plus_opens_every_channel_of_that_depth(
        string target, string opened, string closed)
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(KeyAccess.Write, target);

        await rig.Admin.PublishAsync(key, rig.Root + opened, "x", Rig.Confirmed);
        EmitterException error = await Wait.FailureAsync(
            () => rig.Admin.PublishAsync(key, rig.Root + closed, "x", Rig.Confirmed).AsTask());

        Assert.That(error.Status, Is.EqualTo(401));
    }

    [TestCase(BrokerDialect.V31, "release v3.1")]
    [TestCase(BrokerDialect.Current, "master key")]
    public async Task A_refused_ban_blames_the_release_or_the_key_whichever_it_is(BrokerDialect dialect, string blamed)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { Dialect = dialect });
        ChannelKey secret = dialect == BrokerDialect.V31 ? rig.MasterKey : rig.Key;

        EmitterException error = await Wait.FailureAsync(() => rig.Admin.BanKeyAsync(secret, rig.Key));

        Assert.That(error.Status, Is.EqualTo(401));
        Assert.That(error.Message, Does.Contain(blamed));
    }

    [TestCase("\"{0}\"")]
    [TestCase(" '{0}'\n")]
    [TestCase("\u201C{0}\u201D")]
    public void Quotes_around_a_key_are_ignored(string format) =>
        Assert.That(new ChannelKey(format.Replace("{0}", SomeKey)).Reveal(), Is.EqualTo(SomeKey));

    [Test]
    public void A_stray_quote_is_named() =>
        Assert.That(FaultOf($"\"{SomeKey}", "a"), Does.Contain("quote").And.Not.Contain(SomeKey));

    [TestCase("0f8fad5b-d9cb-469f-a165-70867728950e")]
    [TestCase("device-0F8FAD5B-D9CB-469F-A165-70867728950E_state")]
    [TestCase("0f8fad5bd9cb469fa16570867728950e")]
    public void An_error_shows_a_guid_in_a_channel(string level) =>
        Assert.That(FaultOf(Rig.UnknownKey, $"a/{level}/+"), Does.Contain(level));

    [TestCase(SomeKey)]
    [TestCase("0f8fad5b-d9cb-469f-a165-70867728950e-" + SomeKey)]
    [TestCase(SomeKey + "_0f8fad5bd9cb469fa16570867728950e")]
    [TestCase(SomeKey + "d-d9cb-469f-a165-70867728950e", Description = "The key's end begins a GUID")]
    public void An_error_hides_a_key_beside_a_guid(string level) =>
        Assert.That(FaultOf(Rig.UnknownKey, $"a/{level}/+"), Does.Contain("[hidden]").And.Not.Contain(SomeKey[4..12]));

    private static string FaultOf(ChannelKey key, string channel)
    {
        using var client = new EmitterClient("127.0.0.1:1");
        return Assert.Throws<ArgumentException>(() => client.PublishAsync(key, channel, "x").AsTask()).Message;
    }
}
