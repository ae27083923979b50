using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;
using Tag = System.Collections.Generic.KeyValuePair<string, object?>;

namespace Emitter.Diagnostics;

/// <summary>One client's metrics and spans. Tags never hold a channel, because channels are unbounded.</summary>
internal sealed class Telemetry
{
    public const string SourceName = "Emitter.Client";

    private const string OperationName = "messaging.operation.name";
    private const string OperationType = "messaging.operation.type";

    private static readonly ConditionalWeakTable<Telemetry, object?> Clients = [];
    private static readonly ActivitySource Source = new(SourceName);
    private static readonly Meter Meter = CreateMeter();
    private static readonly Counter<long> Sent = Meter.CreateCounter<long>(
        "messaging.client.sent.messages", "{message}", "Messages written to the broker, repeats included.");
    private static readonly Counter<long> Received = Meter.CreateCounter<long>(
        "messaging.client.consumed.messages", "{message}", "Messages received from the broker.");
    private static readonly Counter<long> Dropped = Meter.CreateCounter<long>(
        "emitter.client.dropped.messages", "{message}", "Messages discarded from a queue.");
    private static readonly Counter<long> Reconnects = Meter.CreateCounter<long>(
        "emitter.client.reconnects", "{reconnect}", "Connections restored after a loss.");
    private static readonly Histogram<double> Duration = SecondsHistogram.Create(
        Meter, "messaging.client.operation.duration", "Time from a call to the broker's answer.");

    private static readonly Tag SendQueue = new("emitter.queue", "send");
    private static readonly Tag ReceiveQueue = new("emitter.queue", "receive");
    private static readonly Tag Sending = new(OperationName, "send");
    private static readonly Tag Receiving = new(OperationName, "receive");

    private readonly (string Host, int Port) _server;
    private readonly Tag[] _tags;
    private Func<(long Send, long Receive)>? _queueBytes;

    public Telemetry(string host, int port)
    {
        _server = (host, port);
        _tags = [new("messaging.system", "emitter"), new("server.address", host), new("server.port", port)];
    }

    public static bool IsTracing => Source.HasListeners();

    public static bool ObservesOperations => Duration.Enabled || IsTracing;

    public void WatchQueues(Func<(long Send, long Receive)> queueBytes)
    {
        _queueBytes = queueBytes;
        Clients.AddOrUpdate(this, null);
    }

    public void StopWatchingQueues() => Clients.Remove(this);

    public void CountSent(long messages) => Add(Sent, messages, Sending);

    public void CountReceived(long messages) => Add(Received, messages, Receiving);

    public void CountReconnect() => Add(Reconnects, 1);

    public void CountUnsent(long messages) => Add(Dropped, messages, SendQueue);

    public void CountUnhandled(long messages) => Add(Dropped, messages, ReceiveQueue);

    /// <summary>Start a consumer's span from an async method, which gives the thread its own span back.</summary>
    public Activity? Start(string operation, ActivityKind kind)
    {
        // A message carries no trace, and whatever span the thread has open has nothing to do with it.
        if (kind == ActivityKind.Consumer)
            Activity.Current = null;
        return Source.StartActivity(operation, kind, parentContext: default, TagsOf(operation, kind));
    }

    /// <summary>Times and traces a call that the broker answers.</summary>
    public async Task ObserveAsync(string operation, ActivityKind kind, Task call)
    {
        using Activity? activity = IsTracing ? Start(operation, kind) : null;
        long started = Stopwatch.GetTimestamp();
        TagList tags = TagsOf(operation, kind);
        try
        {
            await call.ConfigureAwait(false);
        }
        catch (Exception error)
        {
            tags.Add("error.type", MarkFailed(activity, error));
            throw;
        }
        finally
        {
            Duration.Record(Stopwatch.GetElapsedTime(started).TotalSeconds, tags);
        }
    }

    public static string MarkFailed(Activity? activity, Exception error)
    {
        string type = error is EmitterException known ? known.Kind.ToString() : error.GetType().ToString();
        activity?.SetStatus(ActivityStatusCode.Error).SetTag("error.type", type);
        return type;
    }

    private TagList TagsOf(string operation, ActivityKind kind)
    {
        var tags = new TagList(_tags) { { OperationName, operation } };
        if (kind != ActivityKind.Client)
            tags.Add(OperationType, kind == ActivityKind.Producer ? "send" : "process");
        return tags;
    }

    private void Add(Counter<long> counter, long value, Tag? extra = null)
    {
        if (!counter.Enabled || value <= 0)
            return;
        var tags = new TagList(_tags);
        if (extra is { } tag)
            tags.Add(tag);
        counter.Add(value, tags);
    }

    private static Meter CreateMeter()
    {
        var meter = new Meter(SourceName);
        meter.CreateObservableUpDownCounter(
            "emitter.client.queue.size", MeasureQueues, "By", "Bytes waiting to be sent or handled.");
        return meter;
    }

    // Clients of one broker have the same tags, and a collector keeps only one measurement per tag set.
    private static IEnumerable<Measurement<long>> MeasureQueues()
    {
        foreach (var clients in Clients.Select(pair => pair.Key).GroupBy(client => client._server))
        {
            var sizes = clients.Select(client => client._queueBytes!()).ToList();
            Tag[] tags = clients.First()._tags;
            yield return new(sizes.Sum(size => size.Send), (Tag[])[.. tags, SendQueue]);
            yield return new(sizes.Sum(size => size.Receive), (Tag[])[.. tags, ReceiveQueue]);
        }
    }
}
