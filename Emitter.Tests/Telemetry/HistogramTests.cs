using System.Diagnostics.Metrics;
using Emitter.Diagnostics;

namespace Emitter.Tests.Telemetry;

[Parallelizable]
public class HistogramTests
{
    [Test]
    public void Durations_advise_buckets_for_seconds_in_the_way_of_either_target([Values] bool asOnNet8)
    {
        using var meter = new Meter(nameof(HistogramTests));

        Histogram<double> histogram = asOnNet8
            ? SecondsHistogram.CreateByReflection(meter, "duration", "How long.")
            : SecondsHistogram.Create(meter, "duration", "How long.");

        Assert.That((histogram.Name, histogram.Unit, histogram.Description),
            Is.EqualTo(("duration", "s", "How long.")));
        Assert.That(histogram.Advice.HistogramBucketBoundaries, Does.Contain(0.001).And.All.LessThanOrEqualTo(10));
    }
}
