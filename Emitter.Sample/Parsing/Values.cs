using System.CommandLine;
using System.Globalization;

namespace Emitter.Sample.Parsing;

/// <summary>Options with typed values. A wrong value is never repeated in the error, since it may be a misplaced key.</summary>
internal static class Values
{
    private static readonly string[] TimeFormats = ["yyyy-MM-dd", "yyyy-MM-dd'T'HH:mmK", "yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK"];

    /// <summary>
    /// A switch. Left to itself, the parser would take a following <c>true</c> or <c>false</c> for its value and not for the message.
    /// </summary>
    public static Option<bool> Flag(string name, string description) => new(name) { Description = description, Arity = ArgumentArity.Zero };

    public static Option<int?> Number(string name, string description, int min, int max = int.MaxValue) =>
        Parsed<int?>(name, "n", description, $"a whole number from {min} to {max}",
            text => int.TryParse(text, CultureInfo.InvariantCulture, out int number) && number >= min && number <= max ? number : null);

    public static Option<TimeSpan?> Duration(string name, string description) =>
        Parsed(name, "duration", description, "a duration above zero, such as 90s, 15m, 12h or 7d", ParseDuration);

    public static Option<DateTimeOffset?> Time(string name, string description) =>
        Parsed(name, "time", description, "a time such as 2026-01-31T08:00:00Z, or an age such as 15m", ParseTime);

    public static Option<T?> Choice<T>(string name, string description, params (string Name, T Value)[] choices)
        where T : struct
    {
        string[] names = [.. choices.Select(choice => choice.Name)];
        return Parsed(name, string.Join('|', names), description, string.Join(" or ", names),
            text => choices.Where(choice => choice.Name.Equals(text, StringComparison.OrdinalIgnoreCase)).Select(choice => (T?)choice.Value)
                .FirstOrDefault());
    }

    /// <summary>An option whose parser returns null for a wrong value.</summary>
    public static Option<T?> Parsed<T>(string name, string valueName, string description, string expected, Func<string, T?> parse) => new(name)
    {
        Description = description,
        HelpName = valueName,
        Arity = ArgumentArity.ExactlyOne,
        CustomParser = result =>
        {
            T? value = parse(result.Tokens[0].Value.Trim());
            if (value is null)
                result.AddError($"{name} takes {expected}.");
            return value;
        },
    };

    private static TimeSpan? ParseDuration(string text)
    {
        (string digits, long unit) = text switch
        {
            [.. var count, 's'] => (count, 1),
            [.. var count, 'm'] => (count, 60),
            [.. var count, 'h'] => (count, 3600),
            [.. var count, 'd'] => (count, 86_400),
            _ => (text, 1),
        };
        return int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out int number) && number * unit is > 0 and <= int.MaxValue
            ? TimeSpan.FromSeconds(number * unit)
            : null;
    }

    // A bare number could be a year, Unix time or an age, so an age needs its unit.
    private static DateTimeOffset? ParseTime(string text) =>
        DateTimeOffset.TryParseExact(
            text.Replace(' ', 'T'),
            TimeFormats,
            CultureInfo.InvariantCulture,
            DateTimeStyles.AssumeUniversal,
            out DateTimeOffset time) ? time : text.All(char.IsAsciiDigit) ? null
        : DateTimeOffset.UtcNow - ParseDuration(text);
}
