using System.Globalization;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class PublishSubscribeTests
{
    [Test]
    public async Task Messages_reach_wildcard_and_parent_handlers_only_where_they_match()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsDefaultMatcher();
        EmitterClient client = await rig.ConnectAsync();
        Messages temperatures = new();
        Messages device = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "s/+/temp", temperatures.Add);
        await client.SubscribeAsync(rig.Key, rig.Root + "s/d1", device.Add);

        await rig.PublishAsync("s/d2/temp", "d2");
        await rig.PublishAsync("s/d1/humidity", "wet");
        await rig.PublishAsync("s", "parent");
        await rig.PublishAsync("s/d1/temp/inner", "both", "end");

        Assert.That(await temperatures.BeforeAsync("end"), Is.EqualTo(["d2", "both"]));
        Assert.That(await device.BeforeAsync("end"), Is.EqualTo(["wet", "both"]));
        Assert.That(device.Items[0].Channel, Is.EqualTo(rig.Root + "s/d1/humidity/"));
    }

    [Test]
    public async Task With_the_default_matcher_a_final_hash_means_the_channel_and_all_below()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsDefaultMatcher();
        Messages got = new();
        Subscription subscription = await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a/#", got.Add);

        await rig.PublishAsync("a", "itself");
        await rig.PublishAsync("a/b/c", "below", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["itself", "below"]));
        Assert.That(subscription.Channel, Is.EqualTo(rig.Root + "a/"));
    }

    [Test]
    public async Task The_mqtt_matcher_routes_by_exact_depth()
    {
        await using Rig rig = await Rig.StartAsync(Matcher.Mqtt);
        Messages exact = new();
        Messages below = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", exact.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a/#", below.Add);

        await rig.PublishAsync("a/b/c", "deep");
        await rig.PublishAsync("a", "top", "end");
        await rig.PublishAsync("a/b", "end");

        Assert.That(await exact.BeforeAsync("end"), Is.EqualTo(["top"]));
        Assert.That(await below.BeforeAsync("end"), Is.EqualTo(["deep"]));
    }

    [Test]
    public async Task Bytes_arrive_unchanged_although_the_publisher_reuses_its_buffer(
        [Values] Delivery delivery, [Values(0, 1, 300, 60_000)] int size)
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        byte[] buffer = new byte[size];
        var options = new PublishOptions { Delivery = delivery };
        List<byte[]> sent = [];
        List<Task> calls = [];
        for (int i = 0; i < 20; i++)
        {
            new Random(i).NextBytes(buffer);
            sent.Add([.. buffer]);
            calls.Add(rig.Admin.PublishAsync(rig.Key, rig.Root, buffer, options).AsTask());
        }
        await Task.WhenAll(calls);

        Assert.That((await got.WaitAsync(20)).Select(message => Convert.ToBase64String(message.Payload.Span)),
            Is.EqualTo(sent.Select(Convert.ToBase64String)));
    }

    [Test]
    public async Task No_echo_skips_the_publisher_alone()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages own = new();
        Messages others = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, own.Add);
        await (await rig.ConnectAsync()).SubscribeAsync(rig.Key, rig.Below, others.Add);

        await rig.PublishAsync("a", Rig.Confirmed with { Echo = false }, "quiet é");
        await rig.PublishAsync("a", "end");

        Assert.That(await own.BeforeAsync("end"), Is.Empty);
        Assert.That(await others.BeforeAsync("end"), Is.EqualTo(["quiet é"]));
    }

    [Test]
    public async Task Handlers_on_one_channel_are_removed_one_by_one_and_the_broker_is_told_of_the_last()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Messages first = new();
        Messages second = new();
        Subscription one = await client.SubscribeAsync(rig.Key, rig.Root + "a", first.Add);
        Subscription two = await client.SubscribeAsync(rig.Key, rig.Root + "a", second.Add);

        await one.DisposeAsync();
        await rig.PublishAsync("a", "x");
        await second.WaitAsync(1);
        Assert.That(first.Items, Is.Empty);
        Assert.That(one.Completion.IsCompletedSuccessfully, Is.True);
        Assert.That((await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who, Has.Count.EqualTo(1));

        await two.DisposeAsync();
        Assert.That((await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who, Is.Empty);
    }

    [Test]
    public async Task Unsubscribe_removes_every_handler_on_that_channel_and_no_other()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages removed = new();
        Messages kept = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", removed.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a/", removed.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a/b", kept.Add);

        await rig.Admin.UnsubscribeAsync($"/{rig.Root}a/");
        await rig.Admin.UnsubscribeAsync(rig.Root + "never");
        await rig.PublishAsync("a/b", "x");

        await kept.WaitAsync(1);
        Assert.That(removed.Items, Is.Empty);
    }

    [Test]
    public async Task No_handler_runs_after_its_unsubscribe_has_returned_in_a_flood()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        await client.SubscribeAsync(rig.Key, rig.Below, _ => { });
        int late = 0;
        for (int round = 0; round < 20; round++)
        {
            bool returned = false;
            TaskCompletionSource started = new(TaskCreationOptions.RunContinuationsAsynchronously);
            Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Below, _ =>
            {
                started.TrySetResult();
                Thread.SpinWait(200);
                if (Volatile.Read(ref returned))
                    Interlocked.Increment(ref late);
            }, new SubscribeOptions { Last = 0 });
            Task flood = rig.PublishAsync("a", Enumerable.Repeat("x", 500));
            await started.Task.WaitAsync(Wait.Limit);
            await subscription.DisposeAsync();
            Volatile.Write(ref returned, true);
            await flood;
        }
        Assert.That(late, Is.Zero);
    }

    [Test]
    public async Task A_refused_unsubscribe_still_silences_the_handler_and_its_channel_still_collides()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsBans();
        ChannelKey doomed = await rig.MakeKeyAsync();
        Messages silenced = new();
        Messages witness = new();
        await rig.Admin.SubscribeAsync(doomed, rig.Root + "a/b", silenced.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a/#", witness.Add);
        await rig.Admin.BanKeyAsync(rig.MasterKey, doomed);

        EmitterException error = await Wait.FailureAsync(() => rig.Admin.UnsubscribeAsync(rig.Root + "a/b"));
        await rig.PublishAsync("a/b", "x");
        await witness.WaitAsync(1);

        Assert.That(error.Status, Is.EqualTo(401));
        Assert.That(silenced.Items, Is.Empty);
        await Wait.FailureAsync<ArgumentException>(() => rig.Admin.SubscribeAsync(rig.Key, rig.Root + "b/a", _ => { }));
    }

    [Test]
    public async Task A_refused_subscribe_names_the_permission_and_leaves_nothing_registered()
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey writeOnly = await rig.MakeKeyAsync(KeyAccess.Write);
        Messages refused = new();
        Messages allowed = new();

        EmitterException error = await Wait.FailureAsync(
            () => rig.Admin.SubscribeAsync(writeOnly, rig.Root + "a/b", refused.Add));
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "b/a", _ => { });
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a/#", allowed.Add);
        await rig.PublishAsync("a/b", "x");
        await allowed.WaitAsync(1);

        Assert.That((error.Kind, error.Status, error.IsTransient, error.Channel),
            Is.EqualTo((EmitterErrorKind.Refused, 401, false, rig.Root + "a/b/")));
        Assert.That(error.Message,
            Does.Contain($"subscribe to '{rig.Root}a/b/'").And.Contain("Read permission"));
        Assert.That(error.Message, Does.Not.Contain(writeOnly.Reveal()));
        Assert.That(refused.Items, Is.Empty);
    }

    [Test]
    public async Task Racing_subscribes_and_unsubscribes_leave_the_broker_in_step()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        await Task.WhenAll(Enumerable.Range(0, 8).Select(worker => Task.Run(async () =>
        {
            for (int i = 0; i < 15; i++)
            {
                Task<Subscription> subscribing = client.SubscribeAsync(rig.Key, rig.Root + "a", _ => { });
                if (worker == 0)
                    await client.UnsubscribeAsync(rig.Root + "a");
                await (await subscribing).DisposeAsync();
            }
        })));

        Assert.That((await client.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who, Is.Empty);
    }

    [TestCase("tr-TR")]
    [TestCase("ar-SA")]
    public async Task Ordinary_spellings_of_channels_keys_and_endpoints_work_in_any_culture(string culture)
    {
        await using Rig rig = await Rig.StartAsync();
        CultureInfo.CurrentCulture = new CultureInfo(culture);
        EmitterClient client = await rig.ConnectAsync(
            options => options with { Endpoints = [$" {rig.Endpoint.ToUpperInvariant()} "] });
        ChannelKey everywhere = await rig.MakeKeyAsync(target: "emitters/#");
        string pasted = $"\uFEFF {everywhere.Reveal()}\r\n";
        Messages got = new();
        await client.SubscribeAsync(pasted, $"/emitters/{rig.Root}I", got.Add, new SubscribeOptions { Last = 1000 });

        string[] spellings = [$"emitters/{rig.Root}I", $"emitters/{rig.Root}I/", $"/emitters/{rig.Root}I/"];
        foreach (string channel in spellings)
            await client.PublishAsync(pasted, channel, "x", new PublishOptions { Ttl = TimeSpan.FromSeconds(1234.5) });

        Assert.That((await got.WaitAsync(3)).Select(message => message.Channel),
            Is.All.EqualTo($"emitters/{rig.Root}I/"));
    }
}
