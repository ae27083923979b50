using System.Globalization;

namespace Emitter.Sample.Parsing;

/// <summary>The forms of value that several options share.</summary>
internal static class Forms
{
    private const string SomeTimes = "a time such as 2026-01-31T08:00:00Z, today or a Unix time, or an age such as 15m";

    public static ValueForm<TimeSpan?> Duration { get; } =
        new("duration", "a duration above zero, such as 500ms, 90s, 1h30m, 7d or 01:00:00", DurationText.Parse);

    /// <summary>A time at which a range begins. A day stands for its first second.</summary>
    public static ValueForm<DateTimeOffset?> StartTime { get; } =
        new("time", SomeTimes, text => TimeText.Parse(text, TimeProvider.System)?.First);

    /// <summary>A time at which a range ends. A day stands for its last second.</summary>
    public static ValueForm<DateTimeOffset?> EndTime { get; } =
        new("time", SomeTimes, text => TimeText.Parse(text, TimeProvider.System)?.Last);

    public static ValueForm<bool?> YesOrNo { get; } = new("true|false", "true or false", ParseYesOrNo);

    /// <summary>Text that is taken exactly as it is given.</summary>
    public static ValueForm<string> Text(string name) => new(name, "text", text => text);

    /// <summary>Text that cannot hold quotes or spaces at its ends, so any found there are dropped.</summary>
    public static ValueForm<string> Word(string name) => new(name, "text", Quotes.Strip);

    public static ValueForm<int?> Number(int min, int max = int.MaxValue) => new(
        "n",
        $"a whole number from {min} to {max}",
        text =>
        {
            bool isNumber = int.TryParse(Quotes.Strip(text), CultureInfo.InvariantCulture, out int number);
            return isNumber && number >= min && number <= max ? number : null;
        });

    public static ValueForm<T?> Choice<T>(params (string Name, T Value)[] choices)
        where T : struct
    {
        string[] names = [.. choices.Select(choice => choice.Name)];
        return new ValueForm<T?>(string.Join('|', names), string.Join(" or ", names), text => choices
            .Where(choice => choice.Name.Equals(Quotes.Strip(text), StringComparison.OrdinalIgnoreCase))
            .Select(choice => (T?)choice.Value)
            .FirstOrDefault());
    }

    private static bool? ParseYesOrNo(string text) => Quotes.Strip(text).ToLowerInvariant() switch
    {
        "true" or "yes" or "on" or "1" => true,
        "false" or "no" or "off" or "0" => false,
        _ => null,
    };
}
