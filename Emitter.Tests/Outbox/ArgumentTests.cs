using Emitter.Outbox;
using Emitter.Tests.Support;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class ArgumentTests
{
    [TestCase("main", "a/+", 1, 0, "wildcard")]
    [TestCase("main", "a b", 1, 0, "U+0020")]
    [TestCase("main", "emitter/keygen", 1, 0, "reserved")]
    [TestCase("main", "KEY/a", 1, 0, "contains the key")]
    [TestCase("main", "a", 65_536, 0, "MaxPacketSize")]
    [TestCase("main", "a", 5000, 0, "MaxBytes")]
    [TestCase("main", "a", 1, -1, "ttl")]
    [TestCase("mian", "a", 1, 0, "No key is named 'mian'")]
    [TestCase("KEY", "a", 1, 0, "No key is named '[hidden]'")]
    public async Task A_bad_message_is_refused_at_enqueue(
        string keyName, string channel, int bytes, int ttl, string cause)
    {
        await using OutboxRig rig = await StartAsync();
        EmitterOutbox outbox =
            await rig.OpenAsync(rig.Rig.Create(), configure: options => options with { MaxBytes = 4000 });
        string key = rig.Rig.Key.Reveal();

        ArgumentException error = await Wait.FailureAsync<ArgumentException>(
            () =>
            outbox.EnqueueAsync(
                keyName.Replace("KEY", key), channel.Replace("KEY", key), new byte[bytes],
                new PublishOptions { Ttl = TimeSpan.FromSeconds(ttl) }));

        Assert.That(error.Message, Does.Contain(cause).And.Not.Contain(key));
        Assert.That(outbox.Counts.Pending, Is.Zero);
    }

    [Test]
    public async Task The_size_limit_is_exactly_the_clients()
    {
        await using OutboxRig rig = await StartAsync();
        EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Admin);
        string channel = rig.Rig.Root + "a/";
        int largest = 65_536 - 4 - $"{Rig.UnknownKey}/{channel}?ttl=600".Length;

        await Wait.FailureAsync<ArgumentException>(
            () => rig.Rig.Admin.PublishAsync(rig.Rig.Key, channel, new byte[largest + 1], Rig.Stored).AsTask());
        await Wait.FailureAsync<ArgumentException>(
            () => outbox.EnqueueAsync("main", channel, new byte[largest + 1], Rig.Stored));
        await outbox.EnqueueAsync("main", channel, new byte[largest], Rig.Stored);

        Assert.That((await rig.DrainedAsync(outbox)).Single(), Has.Length.EqualTo(largest));
    }

    [Test]
    public async Task Bad_options_are_refused_before_a_file_is_made()
    {
        await using OutboxRig rig = await StartAsync();
        static Dictionary<string, ChannelKey> One(string name, ChannelKey key) => new() { [name] = key };
        (Func<OutboxOptions, OutboxOptions> Spoil, string Cause)[] cases =
        [
            (options => options with { Path = " " }, "Path"),
            (options => options with { Keys = new Dictionary<string, ChannelKey>() }, "at least one"),
            (options => options with { Keys = One("main", "short") }, "5 characters"),
            (options => options with { Keys = One("main", default) }, "empty"),
            (options => options with { Keys = One("two words", rig.Rig.Key) }, "key name"),
            (options => options with { Keys = One(rig.Rig.Key.Reveal(), rig.Rig.Key) }, "itself a key"),
            (options => options with { MaxBytes = 0 }, "MaxBytes"),
            (options => options with { Overflow = (OutboxOverflow)7 }, "Overflow"),
            (options => options with { RetryDelay = TimeSpan.Zero }, "RetryDelay"),
            (options => options with { MaxRetryDelay = TimeSpan.MaxValue }, "MaxRetryDelay"),
        ];

        foreach ((Func<OutboxOptions, OutboxOptions> spoil, string cause) in cases)
        {
            ArgumentException error =
                await Wait.FailureAsync<ArgumentException>(() => rig.OpenAsync(rig.Rig.Admin, configure: spoil));
            Assert.That(error.Message, Does.Contain(cause));
        }
        Assert.That(rig.Path, Does.Not.Exist);
    }

    [Test]
    public async Task A_cancelled_enqueue_queues_nothing_and_one_that_returns_is_queued()
    {
        await using OutboxRig rig = await StartAsync();
        EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Admin);
        using var cancel = new CancellationTokenSource();
        Task Enqueue(string text) =>
            outbox.EnqueueAsync("main", rig.Rig.Root + "a", text, cancellationToken: cancel.Token);

        Task[] calls = [.. Numbers(0, 2000).Select(Enqueue)];
        await cancel.CancelAsync();
        await Task.WhenAll(calls).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Wait.FailureAsync<OperationCanceledException>(() => Enqueue("late"));

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(Numbers(0, 2000).Where((_, i) => !calls[i].IsCanceled)));
    }

    [Test]
    public async Task An_error_handler_that_is_attached_late_or_throws_misses_nothing()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Refused);
        rig.Rig.Expect(EmitterErrorKind.HandlerFailed);
        var keys = new Dictionary<string, ChannelKey> { ["main"] = Rig.UnknownKey, ["other"] = Rig.UnknownKey };
        var options = new OutboxOptions { Path = rig.Path, Keys = keys };
        EmitterOutbox outbox = rig.Rig.Own(await EmitterOutbox.OpenAsync(rig.Rig.Admin, options));
        await rig.EnqueueAsync(outbox, "a", "1");
        await rig.Rig.Log.WaitAsync(line => line.Text.Contains("'main'", StringComparison.Ordinal));

        outbox.Error += (_, error) =>
        {
            rig.Errors.Add(error);
            throw new InvalidOperationException("from the handler");
        };
        await outbox.EnqueueAsync("other", rig.Rig.Root + "a", "2");

        List<EmitterException> errors = await rig.Errors.WaitAsync(2);
        Assert.That(errors[0].Message, Does.Contain("'main'"));
        Assert.That(errors[1].Message, Does.Contain("'other'"));
    }
}
