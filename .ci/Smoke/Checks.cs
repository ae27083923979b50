using Emitter;
using Emitter.Outbox;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Smoke;

internal sealed class Checks(EmitterClient client, ChannelKey key, CancellationToken deadline)
{
    public static void Expect<T>(string what, T expected, T actual)
    {
        if (!EqualityComparer<T>.Default.Equals(expected, actual))
            throw new InvalidOperationException($"{what}: expected {expected}, but got {actual}.");
        Console.WriteLine($"ok {what}: {actual}");
    }

    public async Task TextAsync()
    {
        var received = new TaskCompletionSource<Message>(TaskCreationOptions.RunContinuationsAsynchronously);
        await client.SubscribeAsync(key, "smoke/text/+", received.SetResult, cancellationToken: deadline);
        await client.PublishAsync(key, "smoke/text/a", "hello", cancellationToken: deadline);
        Message message = await received.Task.WaitAsync(deadline);
        Expect("text", ("smoke/text/a/", "hello"), (message.Channel, message.Text));
    }

    public async Task TypedAsync()
    {
        var sent = new Reading("attic", 21.5);
        Subscription<Message<Reading>> readings = await client.SubscribeJsonAsync(
            key, "smoke/typed", SmokeJson.Default.Reading, cancellationToken: deadline);
        await client.PublishJsonAsync(key, "smoke/typed", sent, SmokeJson.Default.Reading, cancellationToken: deadline);
        Expect("typed", sent, (await FirstAsync(readings)).Value);
    }

    public async Task PresenceAsync()
    {
        Subscription<PresenceEvent> changes = await client.PresenceSubscribeAsync(
            key, "smoke/room", cancellationToken: deadline);
        await client.SubscribeAsync(key, "smoke/room", _ => { }, cancellationToken: deadline);
        PresenceEvent joined = await FirstAsync(changes, change => change.Kind == PresenceEventKind.Joined);
        PresenceEvent status = await client.PresenceStatusAsync(key, "smoke/room", deadline);
        Expect("presence", ("smoke", "smoke"), (joined.Who.Single().Username, status.Who.Single().Username));
    }

    public async Task HistoryAsync()
    {
        var stored = new PublishOptions { Delivery = Delivery.AtLeastOnce, Ttl = TimeSpan.FromHours(1) };
        await client.PublishAsync(key, "smoke/stored", "kept", stored, deadline);
        StoredMessage first = await FirstAsync(
            client.GetHistoryAsync(key, "smoke/stored", cancellationToken: deadline));
        Expect("history", "kept", first.Text);
    }

    /// <summary>One outbox writes the message while offline, and another finds it in the file.</summary>
    public async Task OutboxAsync()
    {
        Subscription<Message> messages = await client.SubscribeAsync(key, "smoke/outbox", cancellationToken: deadline);
        DirectoryInfo folder = Directory.CreateTempSubdirectory();
        var options = new OutboxOptions
        {
            Path = Path.Combine(folder.FullName, "outbox.db"),
            Keys = new Dictionary<string, ChannelKey> { ["main"] = key },
        };
        try
        {
            await using var offline = new EmitterClient(client.Options);
            await using (EmitterOutbox before = await EmitterOutbox.OpenAsync(offline, options, deadline))
                await before.EnqueueAsync("main", "smoke/outbox", "durable", cancellationToken: deadline);

            await using EmitterOutbox after = await EmitterOutbox.OpenAsync(client, options, deadline);
            await after.WaitUntilDrainedAsync(cancellationToken: deadline);
            Expect("outbox", ("durable", 1L), ((await FirstAsync(messages)).Text, after.Counts.Delivered));
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    public async Task HostingAsync()
    {
        Subscription<Message> messages = await client.SubscribeAsync(key, "smoke/hosted", cancellationToken: deadline);
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Configuration["Emitter:Endpoints"] = client.Options.Endpoints[0];
        builder.Services.AddEmitter(builder.Configuration.GetSection("Emitter"));
        using IHost host = builder.Build();
        await host.StartAsync(deadline);
        await host.Services.GetRequiredService<EmitterClient>().PublishAsync(
            key, "smoke/hosted", "flushed", cancellationToken: deadline);
        await host.StopAsync(deadline);
        Expect("hosting", "flushed", (await FirstAsync(messages)).Text);
    }

    private async Task<T> FirstAsync<T>(IAsyncEnumerable<T> items, Predicate<T>? match = null)
    {
        await foreach (T item in items.WithCancellation(deadline))
        {
            if (match?.Invoke(item) != false)
                return item;
        }
        throw new InvalidOperationException($"No {typeof(T).Name} came.");
    }
}
