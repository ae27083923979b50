using System.Globalization;

namespace Emitter.Hosting;

/// <summary>Reads a duration as <c>30s</c> or <c>00:00:30</c>. A bare number is neither.</summary>
internal static class DurationText
{
    public const string Expected = "a duration such as 30s, 250ms, 5m, 2h or 00:00:30";

    private static readonly string[] ClockFormats =
        [@"h\:mm\:ss", @"h\:mm\:ss\.FFFFFFF", @"d\.hh\:mm\:ss", @"d\.hh\:mm\:ss\.FFFFFFF"];

    // "ms" comes before "s", which it ends with.
    private static readonly (string Suffix, long Ticks)[] Units =
    [
        ("ms", TimeSpan.TicksPerMillisecond),
        ("s", TimeSpan.TicksPerSecond),
        ("m", TimeSpan.TicksPerMinute),
        ("h", TimeSpan.TicksPerHour),
        ("d", TimeSpan.TicksPerDay),
    ];

    public static TimeSpan? Parse(string text)
    {
        foreach ((string suffix, long ticks) in Units)
        {
            if (text.EndsWith(suffix, StringComparison.OrdinalIgnoreCase))
                return Multiply(text[..^suffix.Length], ticks);
        }
        bool isTime = TimeSpan.TryParseExact(text, ClockFormats, CultureInfo.InvariantCulture, out TimeSpan time);
        return isTime ? time : null;
    }

    private static TimeSpan? Multiply(string number, long ticks)
    {
        const NumberStyles Style = NumberStyles.AllowDecimalPoint | NumberStyles.AllowTrailingWhite;
        bool isNumber = decimal.TryParse(number, Style, CultureInfo.InvariantCulture, out decimal count);
        return isNumber && count <= long.MaxValue / ticks ? TimeSpan.FromTicks((long)(count * ticks)) : null;
    }
}
