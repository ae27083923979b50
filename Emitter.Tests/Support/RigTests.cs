using Emitter.Testing;

namespace Emitter.Tests.Support;

[Parallelizable(ParallelScope.All)]
public class RigTests
{
    [Test]
    public void A_bad_dialect_or_matcher_is_refused_with_its_variable_and_the_choices()
    {
        Assert.That(() => TestBroker.ParseDialect("3"), Throws.Exception.Message.Match("EMITTER_TEST_DIALECT.*v3.1"));
        Assert.That(() => TestBroker.ParseMatcher("x"), Throws.Exception.Message.Match("EMITTER_TEST_MATCHER.*mqtt"));
    }

    [Test]
    public async Task No_test_is_skipped_on_a_current_broker_with_the_default_matcher()
    {
        await using Rig rig = await Rig.StartLocalAsync();

        Assert.That(rig.NeedsBans, Throws.Nothing);
        Assert.That(rig.NeedsBinaryHistory, Throws.Nothing);
        Assert.That(rig.NeedsDefaultMatcher, Throws.Nothing);
    }

    [Test]
    public async Task A_test_that_cannot_apply_is_skipped_with_the_reason()
    {
        await using Rig rig = await Rig.StartLocalAsync(
            new() { Dialect = BrokerDialect.V31, Matcher = BrokerMatcher.Mqtt });

        Assert.That(rig.NeedsBans, Throws.TypeOf<IgnoreException>().With.Message.Contains("refuses bans"));
        Assert.That(rig.NeedsBinaryHistory, Throws.TypeOf<IgnoreException>().With.Message.Contains("as text"));
        Assert.That(rig.NeedsDefaultMatcher, Throws.TypeOf<IgnoreException>().With.Message.Contains("mqtt matcher"));
    }
}
