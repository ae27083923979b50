using System.Globalization;
using System.Text.RegularExpressions;

namespace Emitter.Sample.Parsing;

/// <summary>Reads a duration: <c>90</c>, <c>500ms</c>, <c>1h30m</c>, <c>1.5 hours</c> or <c>01:00:00</c>.</summary>
internal static partial class DurationText
{
    private const decimal Day = 86_400;

    /// <summary>Null unless it is between a millisecond and the broker's longest ttl.</summary>
    /// <exception cref="FormatException">The text has two likely meanings.</exception>
    public static TimeSpan? Parse(string text)
    {
        text = Quotes.Strip(text);
        decimal? seconds = text.Contains(':', StringComparison.Ordinal) ? FromClock(text) : FromUnits(text);
        return seconds is >= 0.001m and <= int.MaxValue
            ? TimeSpan.FromTicks((long)(seconds * TimeSpan.TicksPerSecond))
            : null;
    }

    // TimeSpan.Parse would read 24:00:00 as 24 days.
    private static decimal? FromClock(string text)
    {
        Match clock = Clock().Match(text);
        if (!clock.Success)
            return null;
        if (!clock.Groups["seconds"].Success)
            throw new FormatException("it could be hours or minutes. Write it as 1h30m, 1m30s or 01:30:00.");
        return (Part("days") * Day) + (Part("hours") * 3600) + (Part("minutes") * 60) + Part("seconds");

        decimal Part(string name) => clock.Groups[name].Success ? Number(clock.Groups[name]) : 0;
    }

    private static decimal? FromUnits(string text)
    {
        Match match = Terms().Match(text);
        if (!match.Success)
            return null;
        string[] units = [.. match.Groups["unit"].Captures.Select(unit => unit.Value)];
        if (units is [""])
            return Number(match.Groups["count"]);
        if (units.Contains("M") && !units.Any(unit => SecondsIn(unit) is 3600 or 1))
            throw new FormatException("M could be minutes or months. Write m for minutes, and a month as 30d.");

        decimal total = 0;
        decimal previousUnit = decimal.MaxValue;
        foreach ((Capture count, string unitName) in match.Groups["count"].Captures.Zip(units))
        {
            // Units must get smaller, so that a slip such as 1m30m is not added up.
            if (SecondsIn(unitName) is not { } unit || unit >= previousUnit)
                return null;
            total += Number(count) * unit;
            previousUnit = unit;
        }
        return total;
    }

    private static decimal? SecondsIn(string unit) => unit.ToLowerInvariant() switch
    {
        "ms" or "msec" or "millisecond" or "milliseconds" => 0.001m,
        "s" or "sec" or "secs" or "second" or "seconds" => 1,
        "m" or "min" or "mins" or "minute" or "minutes" => 60,
        "h" or "hr" or "hrs" or "hour" or "hours" => 3600,
        "d" or "day" or "days" => Day,
        "w" or "week" or "weeks" => 7 * Day,
        "y" or "year" or "years" => 365 * Day,
        _ => null,
    };

    private static decimal Number(Capture digits) => decimal.Parse(digits.ValueSpan, CultureInfo.InvariantCulture);

    [GeneratedRegex(@"^(?>(?<count>[0-9]{1,13}(\.[0-9]{1,7})?)\s*(?<unit>[A-Za-z]*)\s*)+$")]
    private static partial Regex Terms();

    [GeneratedRegex(@"^((?<days>[0-9]{1,5})\.)?(?<hours>[0-9]{1,6}):(?<minutes>[0-5][0-9])"
        + @"(:(?<seconds>[0-5][0-9](\.[0-9]{1,7})?))?$")]
    private static partial Regex Clock();
}
