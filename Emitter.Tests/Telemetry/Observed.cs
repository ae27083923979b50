using System.Diagnostics;
using Emitter.Testing;
using Emitter.Tests.Support;
using OpenTelemetry;
using OpenTelemetry.Metrics;
using OpenTelemetry.Trace;

namespace Emitter.Tests.Telemetry;

/// <summary>
/// A client and what the OpenTelemetry SDK exports about it. Instruments are process-wide,
/// so the port of its own proxy tells it from others.
/// </summary>
internal sealed class Observed : IAsyncDisposable
{
    public static readonly ActivitySource Application = new("Emitter.Tests.Application");

    private readonly List<Metric> _metrics = [];
    private readonly SpanList _spans = [];
    private readonly MeterProvider _meters;
    private readonly TracerProvider _tracer;

    private Observed(Sampler sampler)
    {
        _meters = Sdk.CreateMeterProviderBuilder().AddMeter("Emitter.Client").AddInMemoryExporter(_metrics).Build();
        _tracer = Sdk.CreateTracerProviderBuilder()
            .AddSource("Emitter.Client", Application.Name)
            .SetSampler(sampler)
            .AddInMemoryExporter(_spans)
            .Build();
    }

    public Rig Rig { get; private set; }

    public EmitterClient Client { get; private set; }

    public FaultProxy Proxy { get; private set; }

    public int Port => new Uri(Proxy.Endpoint).Port;

    public List<Activity> Spans => _spans.Snapshot().FindAll(span => Port.Equals(span.GetTagItem("server.port")));

    public static async Task<Observed> StartAsync(
        Func<EmitterOptions, EmitterOptions> configure = null, Sampler sampler = null)
    {
        Rig rig = await Rig.StartOnLoopbackAsync();
        var observed = new Observed(sampler ?? new AlwaysOnSampler()) { Rig = rig };
        (observed.Client, observed.Proxy) = await rig.ConnectThroughProxyAsync(configure);
        return observed;
    }

    public async Task<List<Activity>> SpansAsync(string name, int count = 1)
    {
        await Wait.UntilAsync(
            () => Spans.Count(span => span.DisplayName == name) >= count, $"{count} spans are named {name}");
        return Spans.FindAll(span => span.DisplayName == name);
    }

    public List<Series> Collect()
    {
        _metrics.Clear();
        _meters.ForceFlush();
        List<Series> all = [];
        foreach (Metric metric in _metrics)
        {
            foreach (MetricPoint point in metric.GetMetricPoints())
            {
                Dictionary<string, object> tags = [];
                foreach ((string name, object value) in point.Tags)
                    tags[name] = value;
                all.Add(metric.MetricType == MetricType.Histogram
                    ? new(metric.Name, metric.Unit, tags, point.GetHistogramCount(), point.GetHistogramSum())
                    : new(metric.Name, metric.Unit, tags, point.GetSumLong(), 0));
            }
        }
        return all.FindAll(series => Port.Equals(series.Tags.GetValueOrDefault("server.port")));
    }

    /// <summary>The total of an instrument's series that have all these tag values.</summary>
    public long Total(string instrument, params string[] tagValues) => Collect()
        .Where(series => series.Name == instrument && tagValues.All(series.Tags.ContainsValue))
        .Sum(series => series.Value);

    public async ValueTask DisposeAsync()
    {
        _tracer.Dispose();
        _meters.Dispose();
        await Rig.DisposeAsync();
    }

    // The exporter adds from the client's threads while the test reads.
    private sealed class SpanList : System.Collections.ObjectModel.Collection<Activity>
    {
        private readonly Recorder<Activity> _recorded = new();

        public List<Activity> Snapshot() => _recorded.Items;

        protected override void InsertItem(int index, Activity item) => _recorded.Add(item);
    }
}
