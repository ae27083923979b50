using System.Text;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class RequestReplyTests
{
    private static readonly RequestOptions Impatient = new() { Timeout = TimeSpan.FromMilliseconds(50) };

    [Test]
    public async Task A_thousand_concurrent_requests_each_get_their_own_answer([Values] Matcher matcher)
    {
        await using Rig rig = await Rig.StartAsync(matcher);
        EmitterClient device = await rig.ConnectAsync();
        await device.RespondAsync(
            rig.Key, rig.Root + "d/+", request => Encoding.UTF8.GetBytes($"{request.Channel} {request.Text}"));

        Message[] replies = await Task.WhenAll(
            Enumerable.Range(0, 1000).Select(i => rig.Admin.RequestAsync(rig.Key, $"{rig.Root}d/{i % 3}", $"{i}")));

        Assert.That(replies.Select(reply => reply.Text),
            Is.EqualTo(Enumerable.Range(0, 1000).Select(i => $"{rig.Root}d/{i % 3}/ {i}")));
    }

    [Test]
    public async Task A_reply_a_responders_error_and_a_timeout_are_distinct()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.Admin.RespondJsonAsync<int, Reading>(
            rig.Key,
            rig.Root + "d1",
            request => request.Value >= 0
                ? new Reading("d1", request.Value)
                : throw new InvalidOperationException("too cold"));

        Reading reply = await rig.Admin.RequestJsonAsync<int, Reading>(rig.Key, rig.Root + "d1", 4);
        EmitterException failed = await Wait.FailureAsync(
            () => rig.Admin.RequestJsonAsync<int, Reading>(rig.Key, rig.Root + "d1", -1));
        EmitterException unparsed = await Wait.FailureAsync(
            () => rig.Admin.RequestAsync(rig.Key, rig.Root + "d1", "{"));
        EmitterException silent = await Wait.FailureAsync(
            () => rig.Admin.RequestAsync(rig.Key, rig.Root + "nobody", "x", Impatient));

        Assert.That(reply, Is.EqualTo(new Reading("d1", 4)));
        Assert.That((failed.Kind, unparsed.Kind, silent.Kind),
            Is.EqualTo((EmitterErrorKind.ResponderFailed, EmitterErrorKind.ResponderFailed, EmitterErrorKind.Timeout)));
        Assert.That(failed.Message, Does.Contain("too cold"));
        await rig.ExpectAsync(EmitterErrorKind.HandlerFailed);
        await rig.ExpectAsync(EmitterErrorKind.InvalidPayload);
    }

    [Test]
    public async Task A_plain_subscriber_can_answer_by_the_documented_names()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient foreign = await rig.ConnectAsync();
        await foreign.SubscribeAsync(rig.Key, rig.Root + "d1/$request/#", request =>
        {
            string inbox = request.Channel.Replace("/$request/", "/$reply/", StringComparison.Ordinal);
            return foreign.PublishAsync(rig.Key, request.Payload.IsEmpty ? inbox + "error" : inbox, request.Payload);
        });

        Message reply = await rig.Admin.RequestAsync(rig.Key, rig.Root + "d1", new byte[] { 0, 255 });
        EmitterException error = await Wait.FailureAsync(() => rig.Admin.RequestAsync(rig.Key, rig.Root + "d1", ""));

        Assert.That(reply.Payload.ToArray(), Is.EqualTo(new byte[] { 0, 255 }));
        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.ResponderFailed));
    }

    [Test]
    public async Task Requests_to_channels_that_would_collide_work_and_idle_inboxes_are_bounded()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.Admin.RespondAsync(rig.Key, rig.Root + "grid/+/+", request => request.Payload);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "grid/1/1", _ => { });
        string[] cells = [.. Enumerable.Range(0, 400).Select(i => $"{rig.Root}grid/{i / 20}/{i % 20}")];

        Message[] replies = await Task.WhenAll(cells.Select(cell => rig.Admin.RequestAsync(rig.Key, cell, cell)));

        Assert.That(replies.Select(reply => reply.Text), Is.EqualTo(cells));
        await Wait.UntilAsync(() => rig.Admin.Core.Subscriber.Table.Snapshot().Count < 300);
    }

    [Test]
    public async Task A_request_that_timed_out_offline_is_never_sent()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages commands = new();
        await rig.Admin.RespondAsync(rig.Key, rig.Root, request =>
        {
            commands.Add(request);
            return request.Payload;
        });
        await client.RequestAsync(rig.Key, rig.Root, "before");

        await proxy.OutageAsync(
            client,
            () => Wait.FailureAsync(() => client.RequestAsync(rig.Key, rig.Root, "stale", Impatient)));
        await client.RequestAsync(rig.Key, rig.Root, "after");

        Assert.That(commands.Texts, Is.EqualTo(["before", "after"]));
    }
}
