using System.Globalization;

namespace Emitter.Tests.Support;

internal static class Numbers
{
    public static List<string> From(int first, int count) =>
        [.. Enumerable.Range(first, count).Select(number => number.ToString(CultureInfo.InvariantCulture))];
}
