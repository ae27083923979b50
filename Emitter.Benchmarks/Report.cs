namespace Emitter.Benchmarks;

/// <summary>Prints Markdown tables, and the statistics that go into them.</summary>
internal static class Report
{
    public static void Table(string title, params string[] columns)
    {
        Console.WriteLine($"\n### {title}\n");
        Row(columns);
        Console.WriteLine($"|{string.Concat(columns.Select(_ => "---|"))}");
    }

    public static void Row(params string[] cells) => Console.WriteLine($"| {string.Join(" | ", cells)} |");

    public static string Size(int bytes) => bytes < 1024 ? $"{bytes} B" : $"{bytes / 1024} KiB";

    public static double Median(this IEnumerable<double> samples) => samples.Percentile(50);

    public static double Percentile(this IEnumerable<double> samples, int percent)
    {
        double[] sorted = [.. samples.Order()];
        return sorted[(int)Math.Ceiling(sorted.Length * percent / 100.0) - 1];
    }
}
