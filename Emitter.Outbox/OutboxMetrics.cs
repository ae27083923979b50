using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;
using Tag = System.Collections.Generic.KeyValuePair<string, object?>;

namespace Emitter.Outbox;

/// <summary>The metrics of every open outbox. They are read when collected, so an enqueue pays nothing.</summary>
internal static class OutboxMetrics
{
    /// <summary>The name of the meter, and the category of the logs.</summary>
    public const string SourceName = "Emitter.Outbox";

    private const string StateTag = "emitter.outbox.state";
    private const string OutcomeTag = "emitter.outbox.outcome";

    private static readonly ConditionalWeakTable<EmitterOutbox, Meter> Outboxes = [];
    private static readonly Meter Meter = CreateMeter();

    public static void Watch(EmitterOutbox outbox) => Outboxes.Add(outbox, Meter);

    public static void StopWatching(EmitterOutbox outbox) => Outboxes.Remove(outbox);

    private static IEnumerable<EmitterOutbox> Open =>
        Outboxes.Select(pair => pair.Key).Where(outbox => outbox.Opened.IsCompletedSuccessfully);

    private static Meter CreateMeter()
    {
        var meter = new Meter(SourceName);
        meter.CreateObservableUpDownCounter(
            "emitter.outbox.messages", MeasureMessages, "{message}", "Messages in the file.");
        meter.CreateObservableCounter(
            "emitter.outbox.removed.messages", MeasureRemoved, "{message}", "Messages that have left the queue.");
        meter.CreateObservableUpDownCounter(
            "emitter.outbox.size", () => Measure(outbox => outbox.Counts.Bytes), "By", "How much of MaxBytes is used.");
        meter.CreateObservableUpDownCounter(
            "emitter.outbox.limit", () => Measure(outbox => outbox.Options.MaxBytes), "By", "MaxBytes.");
        meter.CreateObservableGauge(
            "emitter.outbox.backlog.age", () => Measure(outbox => outbox.BacklogAge.TotalSeconds), "s",
            "How long the first pending message has waited.");
        meter.CreateObservableUpDownCounter(
            "emitter.outbox.held.keys", () => Measure(outbox => (long)outbox.HeldKeys.Count), "{key}",
            "Keys that the broker refuses, or whose provider fails.");
        return meter;
    }

    private static IEnumerable<Measurement<T>> Measure<T>(Func<EmitterOutbox, T> read)
        where T : struct =>
        Open.Select(outbox => new Measurement<T>(read(outbox), FileOf(outbox)));

    private static IEnumerable<Measurement<long>> MeasureMessages()
    {
        foreach (EmitterOutbox outbox in Open)
        {
            OutboxCounts counts = outbox.Counts;
            yield return new(counts.Pending, FileOf(outbox), new Tag(StateTag, "pending"));
            yield return new(counts.SetAside, FileOf(outbox), new Tag(StateTag, "set_aside"));
        }
    }

    private static IEnumerable<Measurement<long>> MeasureRemoved()
    {
        foreach (EmitterOutbox outbox in Open)
        {
            OutboxCounts counts = outbox.Counts;
            yield return new(counts.Delivered, FileOf(outbox), new Tag(OutcomeTag, "delivered"));
            yield return new(counts.Dropped, FileOf(outbox), new Tag(OutcomeTag, "dropped"));
            yield return new(counts.Expired, FileOf(outbox), new Tag(OutcomeTag, "expired"));
        }
    }

    private static Tag FileOf(EmitterOutbox outbox) => new("file.path", outbox.Options.Path);
}
