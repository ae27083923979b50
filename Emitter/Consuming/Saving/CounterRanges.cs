using System.Globalization;
using System.Text;

namespace Emitter.Consuming;

/// <summary>A set of counters as text, such as <c>5-20,22</c>.</summary>
internal static class CounterRanges
{
    public static string Format(HashSet<uint> counters)
    {
        uint[] sorted = [.. counters];
        Array.Sort(sorted);
        var text = new StringBuilder();
        for (int index = 0; index < sorted.Length; index++)
        {
            uint first = sorted[index];
            while (index + 1 < sorted.Length && sorted[index + 1] == sorted[index] + 1)
                index++;
            text.Append(CultureInfo.InvariantCulture, $"{(text.Length > 0 ? "," : "")}{first}");
            if (sorted[index] != first)
                text.Append(CultureInfo.InvariantCulture, $"-{sorted[index]}");
        }
        return text.ToString();
    }

    public static HashSet<uint> Parse(string text)
    {
        HashSet<uint> counters = [];
        foreach (string range in text.Split(','))
        {
            uint[] ends = Array.ConvertAll(range.Split('-'), end => uint.Parse(end, CultureInfo.InvariantCulture));
            for (long counter = ends[0]; counter <= ends[^1]; counter++)
                counters.Add((uint)counter);
        }
        return counters;
    }
}
