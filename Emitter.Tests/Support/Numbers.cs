using System.Globalization;

namespace Emitter.Tests.Support;

internal static class Numbers
{
    public static int Of(Message message) => int.Parse(message.Text, CultureInfo.InvariantCulture);

    public static List<string> From(int first, int count) =>
        [.. Enumerable.Range(first, count).Select(number => number.ToString(CultureInfo.InvariantCulture))];
}
