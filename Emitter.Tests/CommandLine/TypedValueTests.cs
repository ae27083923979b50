using System.Globalization;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Microsoft.Extensions.Time.Testing;

namespace Emitter.Tests.CommandLine;

/// <summary>Tables of cases, which run in this process because each child process costs a part of a second.</summary>
[Parallelizable]
internal sealed class TypedValueTests
{
    [TestCase("90", 90)]
    [TestCase("2147483647", int.MaxValue)]
    [TestCase("90s", 90)]
    [TestCase("500ms", 0.5)]
    [TestCase("1h30m", 5400)]
    [TestCase("1H30M", 5400)]
    [TestCase("1H", 3600)]
    [TestCase("1.5h", 5400)]
    [TestCase("2w", 1_209_600)]
    [TestCase(" 1 hour 5 min ", 3900)]
    [TestCase("01:00:00", 3600)]
    [TestCase("24:00:00", 86_400)]
    [TestCase("1.02:00:00.5", 93_600.5)]
    public void A_duration_is_read_as_people_type_it(string text, double seconds) =>
        Assert.That(DurationText.Parse(text), Is.EqualTo(TimeSpan.FromSeconds(seconds)));

    [Test]
    public void A_wrong_duration_is_refused(
        [Values("", "0", "0s", "-5s", "h", "1h30", "1m30m", "1,5h", "1 2", "3mo", "69y", "00:61:00", "99999999999999")]
        string text) =>
        Assert.That(DurationText.Parse(text), Is.Null);

    [TestCase("2026-12-20", "2026-12-20T00:00:00", "2026-12-20T23:59:59")]
    [TestCase("20261220", "2026-12-20T00:00:00", "2026-12-20T23:59:59")]
    [TestCase("Today", "2026-12-20T08:00:00", "2026-12-21T07:59:59")]
    [TestCase("yesterday", "2026-12-19T08:00:00", "2026-12-20T07:59:59")]
    [TestCase("2026-12-20T08:00", "2026-12-20T08:00:00")]
    [TestCase("2026-12-20 8:00:05 +0100", "2026-12-20T07:00:05")]
    [TestCase("2026-12-20T08:00:05-01:00", "2026-12-20T09:00:05")]
    [TestCase("2026-12-20t08:00:05.123456789z", "2026-12-20T08:00:05")]
    [TestCase("2026/12/20 08:00 UTC", "2026-12-20T08:00:00")]
    [TestCase("20261220T080005Z", "2026-12-20T08:00:05")]
    [TestCase("1797753600", "2026-12-20T08:00:00")]
    [TestCase("@1797753600.25", "2026-12-20T08:00:00")]
    [TestCase("1797753600000", "2026-12-20T08:00:00")]
    [TestCase("now", "2026-12-21T02:00:00")]
    [TestCase("1h30m", "2026-12-21T00:30:00")]
    [TestCase("2 days ago", "2026-12-19T02:00:00")]
    public void A_time_is_read_as_people_type_it(string text, string firstUtc, string lastUtc = null)
    {
        // It is still 20 December for the user.
        var clock = new FakeTimeProvider(new DateTimeOffset(2026, 12, 21, 2, 0, 0, TimeSpan.Zero));
        clock.SetLocalTimeZone(TimeZoneInfo.CreateCustomTimeZone("west", TimeSpan.FromHours(-8), "west", "west"));

        (DateTimeOffset first, DateTimeOffset last) = TimeText.Parse(text, clock).Value;

        Assert.That((Utc(first), Utc(last)), Is.EqualTo((firstUtc, lastUtc ?? firstUtc)));
    }

    [Test]
    public void A_wrong_time_is_refused([Values("", "2026", "90", "01/02/2026", "2026-02-30", "soon")] string text) =>
        Assert.That(TimeText.Parse(text, TimeProvider.System), Is.Null);

    [Test]
    public void A_value_with_two_meanings_is_not_guessed_at()
    {
        Assert.That(() => DurationText.Parse("1M"), Throws.TypeOf<FormatException>().With.Message.Contain("months"));
        Assert.That(() => DurationText.Parse("01:30"), Throws.TypeOf<FormatException>().With.Message.Contain("hours"));
        Assert.That(
            () => TimeText.Parse("08:00:00", TimeProvider.System),
            Throws.TypeOf<FormatException>().With.Message.Contain("time of day"));
    }

    [TestCase("devices/3f2504e0-4f89-11d3-9a0c-0305e82c3301/temp")]
    [TestCase("/logs/device-3F2504E0-4F89-11D3-9A0C-0305E82C3301_old.txt")]
    [TestCase("3f2504e04f8911d39a0c0305e82c3301")]
    [TestCase("temperature-readings-from-the-north-plant-2026.txt")]
    [TestCase("TemperatureReadingsFromNorthPlant2026")]
    public void Guids_and_long_names_are_shown(string name) =>
        Assert.That(KeyMask.HideKeysAndParts(name), Is.EqualTo(name));

    [Test]
    public void Keys_are_hidden_wherever_they_stand()
    {
        const string Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
        var random = new Random(1);
        IEnumerable<string> keys = Enumerable.Range(0, 20_000).Select(_ => random.GetString(Alphabet, 32));

        Assert.That(keys.Where(key => KeyMask.HideKeys($"{key}/a x-{key}-y") != "[hidden]/a [hidden]"), Is.Empty);
    }

    private static string Utc(DateTimeOffset time) => time.UtcDateTime.ToString("s", CultureInfo.InvariantCulture);
}
