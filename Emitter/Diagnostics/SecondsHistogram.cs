using System.Diagnostics.CodeAnalysis;
using System.Diagnostics.Metrics;
using System.Reflection;
using System.Runtime.CompilerServices;

namespace Emitter.Diagnostics;

/// <summary>Makes a histogram of seconds. Without advice, exporters use buckets meant for milliseconds.</summary>
internal static class SecondsHistogram
{
    private const string Unit = "s";

    private static readonly double[] Buckets = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

    public static Histogram<double> Create(Meter meter, string name, string description)
    {
#if NET9_0_OR_GREATER
        var advice = new InstrumentAdvice<double> { HistogramBucketBoundaries = Buckets };
        return meter.CreateHistogram(name, Unit, description, tags: null, advice);
#else
        return CreateByReflection(meter, name, description);
#endif
    }

    /// <summary>
    /// Advice came with System.Diagnostics.DiagnosticSource 9. The package for .NET 8 must not demand that version,
    /// but an application has it if its exporter can take advice.
    /// </summary>
    [UnconditionalSuppressMessage("Trimming", "IL2060", Justification = "The method uses no member of its argument.")]
    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "What was trimmed is not found or used.")]
    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "It is skipped in native code.")]
    public static Histogram<double> CreateByReflection(Meter meter, string name, string description)
    {
        MethodInfo? withAdvice = Array.Find(
            typeof(Meter).GetMethods(),
            method => method.Name == nameof(Meter.CreateHistogram) && method.GetParameters().Length == 5);
        if (withAdvice is null || !RuntimeFeature.IsDynamicCodeSupported)
            return meter.CreateHistogram<double>(name, Unit, description);

        MethodInfo create = withAdvice.MakeGenericMethod(typeof(double));
        Type adviceType = create.GetParameters()[^1].ParameterType;
        object? advice = adviceType.GetConstructor(Type.EmptyTypes)?.Invoke(null);
        MethodInfo? setBuckets = adviceType.GetProperty("HistogramBucketBoundaries")?.SetMethod;
        if (advice is not null)
            setBuckets?.Invoke(advice, [Buckets]);
        return (Histogram<double>)create.Invoke(meter, [name, Unit, description, null, advice])!;
    }
}
