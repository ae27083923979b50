using System.Globalization;
using System.Text.RegularExpressions;

namespace Emitter.Sample.Parsing;

/// <summary>Reads a time: a date, a date and time, <c>today</c>, a Unix time, or an age such as <c>15m</c>.</summary>
internal static partial class TimeText
{
    private const DateTimeStyles Styles = DateTimeStyles.AssumeUniversal | DateTimeStyles.AllowWhiteSpaces;

    private static readonly string[] DayFormats = ["yyyy-M-d", "yyyy/M/d", "yyyyMMdd"];

    private static readonly string[] MomentFormats =
    [
        .. from day in DayFormats
           from separator in new[] { "'T'", " " }
           from time in new[] { "H:mm", "H:mm:ss.FFFFFFF", "HHmmss" }
           select $"{day}{separator}{time}K",
    ];

    /// <summary>The first and last second that the text stands for. They differ if it names a whole day.</summary>
    /// <exception cref="FormatException">The text has two likely meanings.</exception>
    public static (DateTimeOffset First, DateTimeOffset Last)? Parse(string text, TimeProvider clock)
    {
        text = Quotes.Strip(text);
        DateTime today = clock.GetLocalNow().Date;
        if (text.Equals("today", StringComparison.OrdinalIgnoreCase))
            return WholeDay(today, clock.LocalTimeZone);
        if (text.Equals("yesterday", StringComparison.OrdinalIgnoreCase))
            return WholeDay(today.AddDays(-1), clock.LocalTimeZone);

        bool isDay = DateOnly.TryParseExact(text, DayFormats, CultureInfo.InvariantCulture, default, out DateOnly day);
        if (isDay)
            return WholeDay(day.ToDateTime(TimeOnly.MinValue), TimeZoneInfo.Utc);

        DateTimeOffset? moment = FromCalendar(text) ?? FromUnixTime(text) ?? FromAge(text, clock.GetUtcNow());
        return moment is { } found ? (found, found) : null;
    }

    private static (DateTimeOffset First, DateTimeOffset Last) WholeDay(DateTime midnight, TimeZoneInfo zone)
    {
        DateTime lastSecond = midnight + new TimeSpan(23, 59, 59);
        return (InZone(midnight), InZone(lastSecond));

        DateTimeOffset InZone(DateTime time) => new(time, zone.GetUtcOffset(time));
    }

    private static DateTimeOffset? FromCalendar(string text)
    {
        // Go and GNU date print nanoseconds, which is more digits than .NET reads.
        string plain = BeyondTicks().Replace(text.ToUpperInvariant(), "").Replace("UTC", "Z", StringComparison.Ordinal);
        bool isTime = DateTimeOffset.TryParseExact(
            plain, MomentFormats, CultureInfo.InvariantCulture, Styles, out DateTimeOffset time);
        return isTime ? time : null;
    }

    private static DateTimeOffset? FromUnixTime(string text)
    {
        Match match = UnixTime().Match(text);
        if (!match.Success)
            return null;
        long seconds = long.Parse(match.Groups["seconds"].Value, CultureInfo.InvariantCulture);
        return DateTimeOffset.FromUnixTimeSeconds(seconds);
    }

    private static DateTimeOffset? FromAge(string text, DateTimeOffset now)
    {
        if (text.Equals("now", StringComparison.OrdinalIgnoreCase))
            return now;
        if (TimeOfDay().IsMatch(text))
            throw new FormatException("it could be a time of day or an age. Write it as 2026-01-31T08:00, or as 8h.");

        // A bare number could be a year or a count of anything, so an age needs its unit.
        return text.Any(char.IsAsciiLetter) ? now - DurationText.Parse(AgeMarks().Replace(text, "")) : null;
    }

    // Ten digits cover every year that the broker knows. Three more are milliseconds.
    [GeneratedRegex(@"^@?(?<seconds>[0-9]{10})([0-9]{3}|\.[0-9]+)?$")]
    private static partial Regex UnixTime();

    [GeneratedRegex(@"(?<=\.[0-9]{7})[0-9]+")]
    private static partial Regex BeyondTicks();

    [GeneratedRegex("^[0-9]{1,2}(:[0-9]{2}){1,2}$")]
    private static partial Regex TimeOfDay();

    [GeneratedRegex(@"^-|\s+ago$", RegexOptions.IgnoreCase)]
    private static partial Regex AgeMarks();
}
