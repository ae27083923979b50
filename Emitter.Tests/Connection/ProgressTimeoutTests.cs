using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

/// <summary>The server answers one packet for each second of the client's clock.</summary>
[Parallelizable(ParallelScope.All)]
public class ProgressTimeoutTests
{
    private const int SubscribeType = 8;
    private const int Calls = 12;

    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Test]
    public async Task Calls_in_a_line_that_moves_do_not_time_out([Values] bool waitingForRoom)
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await ConnectAsync(server, clock, waitingForRoom ? 100 : 100_000);

        Task[] calls = [.. Numbers.From(0, Calls).Select(text => PublishAsync(client, text))];
        foreach (Task call in calls)
        {
            Heard heard = await server.NextAsync();
            clock.Advance(Second);
            await heard.AcknowledgeAsync();
            await call.WaitAsync(Wait.Limit);
        }

        Assert.That(server.Connections, Is.EqualTo(1));
    }

    [Test]
    public async Task A_line_that_stops_times_out_although_pings_are_answered()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await ConnectAsync(server, clock);
        Task call = PublishAsync(client, "never answered");
        await server.NextAsync();

        TimeSpan waited = await clock.AdvanceUntilAsync(() => call.IsCompleted, Second);

        Assert.That((await Wait.FailureAsync(() => call)).Kind, Is.EqualTo(EmitterErrorKind.Timeout));
        Assert.That(waited, Is.EqualTo(client.Options.OperationTimeout));
    }

    [Test]
    public async Task A_call_whose_answer_is_skipped_times_out_while_later_ones_are_answered()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await ConnectAsync(server, clock);
        Task skipped = PublishAsync(client, "skipped");
        await server.NextAsync();

        for (int second = 0; second < 3; second++)
        {
            Task later = PublishAsync(client, "later");
            await (await server.NextAsync()).AcknowledgeAsync();
            await later.WaitAsync(Wait.Limit);
            clock.Advance(Second);
        }

        Assert.That((await Wait.FailureAsync(() => skipped)).Kind, Is.EqualTo(EmitterErrorKind.Timeout));
    }

    [Test]
    public async Task A_restore_longer_than_the_timeout_ends_and_what_waited_for_it_succeeds()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await ConnectAsync(server, clock);
        server.Script = AcknowledgeAsync;
        foreach (string channel in Numbers.From(0, Calls))
            await client.SubscribeAsync(Rig.UnknownKey, channel, _ => { });

        TaskCompletionSource waiting = new();
        server.Script = async heard =>
        {
            await waiting.Task;
            if (heard.Packet.Type == SubscribeType)
                clock.Advance(Second);
            await heard.AcknowledgeAsync();
            await Wait.UntilAsync(() => client.Core.Connection.Queue.SinceProgress < Second);
            return true;
        };
        server.Peer.Dispose();
        await clock.AdvanceUntilAsync(() => server.Connections == 2, TimeSpan.FromMilliseconds(1));
        Task publishing = PublishAsync(client, "queued");
        Task connecting = client.ConnectAsync();
        waiting.SetResult();

        await Task.WhenAll(publishing, connecting).WaitAsync(Wait.Limit);
        Assert.That((client.State, server.Connections), Is.EqualTo((ConnectionState.Connected, 2)));
    }

    private static Task<EmitterClient> ConnectAsync(ScriptedServer server, Clock clock, long queueBytes = 100_000) =>
        server.ConnectAsync(options => options with
        {
            TimeProvider = clock,
            OperationTimeout = TimeSpan.FromSeconds(3),
            MaxSendQueueBytes = queueBytes,
        });

    private static Task PublishAsync(EmitterClient client, string text) =>
        client.PublishAsync(Rig.UnknownKey, "a", text, Rig.Confirmed).AsTask();

    private static async Task<bool> AcknowledgeAsync(Heard heard)
    {
        await heard.AcknowledgeAsync();
        return true;
    }
}
