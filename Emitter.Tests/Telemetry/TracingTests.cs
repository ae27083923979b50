using System.Diagnostics;
using Emitter.Tests.Support;
using OpenTelemetry.Trace;

namespace Emitter.Tests.Telemetry;

/// <summary>A listener makes every client in the process allocate, so nothing runs beside these.</summary>
[NonParallelizable]
public class TracingTests
{
    private static readonly string[] Requests =
        ["keygen", "keyban", "me", "link", "history", "presence", "subscribe", "unsubscribe"];

    [Test]
    public async Task Every_call_is_a_child_of_the_callers_span_and_leaves_it_current()
    {
        await using Observed seen = await Observed.StartAsync();
        using Activity caller = Observed.Application.StartActivity("caller");

        await CallEverythingAsync(seen, "a");
        ValueTask pending = seen.Client.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", "x", Rig.Confirmed);
        Assert.That(Activity.Current, Is.SameAs(caller));
        await pending;

        List<Activity> spans = seen.Spans.FindAll(span => span.DisplayName is not ("process" or "ping"));
        Assert.That(spans.Select(span => span.ParentSpanId), Is.All.EqualTo(caller.SpanId));
        Assert.That(spans.Select(span => (span.DisplayName, span.Kind)).Distinct(),
            Is.EquivalentTo(Requests.Select(name => (name, ActivityKind.Client))
                .Append(("send", ActivityKind.Producer))));
        Assert.That(spans.Select(span => span.Status), Is.All.EqualTo(ActivityStatusCode.Unset));
    }

    [Test]
    public async Task Each_publish_is_one_span_whatever_its_delivery()
    {
        await using Observed seen = await Observed.StartAsync();

        for (int i = 0; i < 3; i++)
            await seen.Client.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", "x");
        await seen.Client.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", "x", Rig.Confirmed);

        Assert.That(seen.Spans.Select(span => (span.DisplayName, span.GetTagItem("messaging.operation.type"))),
            Is.EqualTo(Enumerable.Repeat(("send", "send"), 4)));
    }

    [Test]
    public async Task A_handler_starts_a_trace_of_its_own_and_parents_what_it_does([Values] bool onContext)
    {
        var context = new BusyContext();
        await using Observed seen = await Observed.StartAsync(
            options => options with { SynchronizationContext = onContext ? context : null });
        Rig rig = seen.Rig;
        EmitterClient client = seen.Client;
        using (Observed.Application.StartActivity("subscriber"))
        {
            await client.SubscribeAsync(
                rig.Key,
                rig.Root + "in",
                message => client.PublishAsync(rig.Key, rig.Root + "out", message.Payload, Rig.Confirmed));
        }

        await rig.PublishAsync("in", "1", "2");

        List<Activity> handled = await seen.SpansAsync("process", 2);
        Assert.That(handled.Select(span => (span.Kind, span.ParentId)),
            Is.All.EqualTo((ActivityKind.Consumer, (string)null)));
        Assert.That((await seen.SpansAsync("send", 2)).Select(span => span.ParentSpanId),
            Is.EqualTo(handled.Select(span => span.SpanId)));
        Assert.That(context.Disturbed, Is.False);
    }

    [Test]
    public async Task Background_work_does_not_join_the_trace_that_set_it_up()
    {
        await using Observed seen = await Observed.StartAsync();
        Rig rig = seen.Rig;
        EmitterClient client = seen.Client;
        await client.DisconnectAsync();
        using (Observed.Application.StartActivity("start-up"))
        {
            await client.ConnectAsync();
            await client.SubscribeAsync(rig.Key, rig.Root + "a", _ => { });
            await client.TrackPresenceAsync(
                rig.Key, rig.Root + "a", new RosterOptions { RefreshInterval = TimeSpan.FromMilliseconds(50) });
        }
        int before = seen.Spans.Count;

        await seen.SpansAsync("presence", seen.Spans.Count(span => span.DisplayName == "presence") + 2);
        await seen.Proxy.OutageAsync(client);
        await seen.SpansAsync("subscribe", 2);

        Assert.That(seen.Spans.Skip(before).Where(span => span.ParentId is not null).Select(span => span.DisplayName),
            Is.Empty);
    }

    [Test]
    public async Task Failures_mark_their_spans_with_a_kind_and_no_message()
    {
        await using Observed seen = await Observed.StartAsync();
        Rig rig = seen.Rig;
        EmitterClient client = seen.Client;
        rig.Expect(EmitterErrorKind.HandlerFailed);
        await client.SubscribeAsync(
            rig.Key, rig.Root + "a", (Action<Message>)(message => throw new FormatException(message.Text)));

        await Wait.FailureAsync(() => client.PresenceStatusAsync(Rig.UnknownKey, rig.Root + "a"));
        await rig.PublishAsync("a", "private");

        Activity[] failed = [.. await seen.SpansAsync("presence"), .. await seen.SpansAsync("process")];
        Assert.That(failed.Select(span => span.GetTagItem("error.type")),
            Is.EqualTo(["Refused", "System.FormatException"]));
        Assert.That(failed.Select(span => (span.Status, span.StatusDescription)),
            Is.All.EqualTo((ActivityStatusCode.Error, (string)null)));
    }

    [Test]
    public async Task A_sampler_sees_the_operation_and_calls_work_unsampled()
    {
        await using Observed seen = await Observed.StartAsync(sampler: new OnlySends());

        await CallEverythingAsync(seen, "a");

        Assert.That(seen.Spans.Select(span => span.DisplayName).Distinct(), Is.EqualTo(["send"]));
    }

    [Test]
    public async Task Keys_channels_and_payloads_reach_no_tag()
    {
        await using Observed seen = await Observed.StartAsync();
        await CallEverythingAsync(seen, "a");
        await CallEverythingAsync(seen, "b");
        await Wait.FailureAsync(() => seen.Client.SubscribeAsync(Rig.UnknownKey, seen.Rig.Root + "c"));

        IEnumerable<object> values = seen.Spans
            .SelectMany(span => span.TagObjects.Select(tag => tag.Value).Append(span.DisplayName))
            .Concat(seen.Collect().SelectMany(series => series.Tags.Values));

        object[] allowed =
            [.. Requests, "send", "receive", "process", "ping", "Refused", "emitter", "127.0.0.1", seen.Port];
        Assert.That(values.Distinct(), Is.SubsetOf(allowed).And.SupersetOf(Requests));
        Assert.That(seen.Spans.SelectMany(span => span.Events), Is.Empty);
    }

    private static async Task CallEverythingAsync(Observed seen, string level)
    {
        Rig rig = seen.Rig;
        EmitterClient client = seen.Client;
        string channel = seen.Rig.Root + level;
        rig.NeedsBans();
        GeneratedKey spare = await client.GenerateKeyAsync(rig.MasterKey, channel, KeyAccess.Read);
        await client.BanKeyAsync(rig.MasterKey, spare.Key);
        await client.GetConnectionInfoAsync();
        await client.CreateLinkAsync(rig.Key, channel);
        await client.PresenceStatusAsync(rig.Key, channel);
        Messages got = new();
        await client.SubscribeAsync(rig.Key, channel, got.Add, new SubscribeOptions { Last = 0 });
        await client.PublishAsync(rig.Key, channel, "payload", Rig.Stored);
        await client.PublishAsync(rig.Key, channel, "payload");
        await got.WaitAsync(2);
        await client.GetHistoryAsync(rig.Key, channel).ToListAsync();
        await client.UnsubscribeAsync(channel);
    }

    private sealed class OnlySends : Sampler
    {
        public override SamplingResult ShouldSample(in SamplingParameters samplingParameters) =>
            new(samplingParameters.Tags?.Contains(new("messaging.operation.name", "send")) == true);
    }

    /// <summary>Like a window's thread that has a span of its own open.</summary>
    private sealed class BusyContext : SynchronizationContext
    {
        public bool Disturbed { get; private set; }

        public override void Post(SendOrPostCallback d, object state) => ThreadPool.QueueUserWorkItem(_ =>
        {
            using Activity ambient = Observed.Application.StartActivity("window");
            d(state);
            Disturbed |= Activity.Current != ambient;
        });
    }
}
