using Emitter;

namespace BrowserPage;

/// <summary>Uses the client as a page would. Each check has a channel and a time limit of its own.</summary>
internal sealed class Checks(HttpClient driver, EmitterOptions options, ChannelKey masterKey, CancellationToken limit)
{
    private static readonly TimeSpan TimeLimit = TimeSpan.FromSeconds(60);
    private static readonly PublishOptions Stored =
        new() { Delivery = Delivery.AtLeastOnce, Ttl = TimeSpan.FromHours(1) };

    private readonly string _channel = $"browser/{Guid.NewGuid():N}";
    private ChannelKey _key;

    /// <summary>Gives a line for each check, which starts with "ok" if it passed.</summary>
    public static async IAsyncEnumerable<string> RunAsync(HttpClient driver)
    {
        var options = new EmitterOptions { Endpoints = [await driver.GetStringAsync("endpoint")] };
        ChannelKey masterKey = await driver.GetStringAsync("master-key");
        (string Name, Func<Checks, Task> Run)[] all =
        [
            ("publish", checks => checks.PublishAsync()),
            ("history", checks => checks.HistoryAsync()),
            ("roster", checks => checks.RosterAsync()),
            ("request", checks => checks.RequestAsync()),
            ("reconnect", checks => checks.ReconnectAsync()),
            ("frozen link", checks => checks.FrozenLinkAsync()),
            ("dispose", checks => checks.DisposeSynchronouslyAsync()),
            ("errors", checks => checks.ErrorsAsync()),
        ];
        foreach ((string name, Func<Checks, Task> run) in all)
        {
            using var limit = new CancellationTokenSource(TimeLimit);
            Task check = run(new Checks(driver, options, masterKey, limit.Token)).WaitAsync(limit.Token);
            await check.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            yield return check.IsCompletedSuccessfully
                ? $"ok {name}"
                : $"FAILED {name}: {check.Exception?.InnerException?.ToString() ?? "it took too long"}";
        }
    }

    private async Task PublishAsync()
    {
        await using EmitterClient client = await ConnectAsync(options);
        List<string> received = await SubscribeAsync(client);
        string[] sent = [new('x', 10_000), new('y', 60_000), .. Enumerable.Range(0, 1000).Select(i => $"n{i}")];

        foreach (string text in sent)
            await client.PublishAsync(_key, _channel, text);

        await UntilAsync(() => received.Count >= sent.Length);
        Expect(sent, received);
    }

    private async Task HistoryAsync()
    {
        await using EmitterClient client = await ConnectAsync(options);
        await client.PublishAsync(_key, _channel, "first", Stored);
        await client.PublishAsync(_key, _channel, "second", Stored);

        List<StoredMessage> stored = await client.GetHistoryAsync(_key, _channel).ToListAsync(limit);

        Expect(["first", "second"], stored.Select(message => message.Text).Order());
    }

    private async Task RosterAsync()
    {
        await using EmitterClient watcher = await ConnectAsync(options);
        await using EmitterClient guest = await ConnectAsync(options with { Username = "guest" });
        PresenceRoster roster = await watcher.TrackPresenceAsync(_key, _channel);

        await SubscribeAsync(guest);
        await UntilAsync(() => roster.Members.Count > 0);
        Expect(["guest"], roster.Members.Select(member => member.Username));

        await guest.DisposeAsync();
        await UntilAsync(() => roster.Members.Count == 0);
    }

    private async Task RequestAsync()
    {
        await using EmitterClient client = await ConnectAsync(options);
        await client.RespondAsync(_key, _channel, request => request.Payload);

        Message reply = await client.RequestAsync(_key, _channel, "echo");

        Expect(["echo"], [reply.Text]);
    }

    private async Task ReconnectAsync()
    {
        int tokens = 0;
        var webSocket = new WebSocketOptions
        {
            QueryProvider = _ => new(new Dictionary<string, string> { ["token"] = $"t{++tokens}" }),
        };
        await using EmitterClient client = await ConnectAsync(options with { WebSocket = webSocket });
        List<string> received = await SubscribeAsync(client);

        await driver.PostAsync("cut", null);
        await UntilAsync(() => tokens > 1 && client.State == ConnectionState.Connected);
        await client.PublishAsync(_key, _channel, "back");

        await UntilAsync(() => received.Count > 0);
        Expect(["back"], received);
    }

    private async Task FrozenLinkAsync()
    {
        await using var client = new EmitterClient(options with
        {
            KeepAlive = TimeSpan.FromSeconds(1),
            KeepAliveTimeout = TimeSpan.FromSeconds(2),
            RetryFirstConnect = true,
        });
        await client.ConnectAsync();

        await driver.PostAsync("freeze", null);
        try
        {
            await UntilAsync(() => client.State == ConnectionState.Reconnecting);
        }
        finally
        {
            await driver.PostAsync("thaw", null);
        }

        await UntilAsync(() => client.State == ConnectionState.Connected);
    }

    private async Task DisposeSynchronouslyAsync()
    {
        await using EmitterClient listener = await ConnectAsync(options);
        List<string> received = await SubscribeAsync(listener);
        EmitterClient client = await ConnectAsync(options with { Will = new LastWill(_key, _channel, "gone") });

        await client.PublishAsync(_key, _channel, "last words");
        client.Dispose();

        await UntilAsync(() => client.State == ConnectionState.Disposed && received.Count >= 2);
        Expect(["last words", "gone"], received);
    }

    private async Task ErrorsAsync()
    {
        string endpoint = options.Endpoints[0];
        var headers = new WebSocketOptions { Headers = new Dictionary<string, string> { ["X-Fleet"] = "north" } };

        await ExpectFailureAsync(options with { Endpoints = [endpoint.Replace("ws:", "mqtt:")] }, "Use ws://");
        await ExpectFailureAsync(options with { WebSocket = headers }, "WebSocket.QueryProvider");
        await ExpectFailureAsync(options with { Endpoints = [$"ws://{driver.BaseAddress!.Authority}"] }, "its console");
    }

    private async Task<EmitterClient> ConnectAsync(EmitterOptions chosen)
    {
        const KeyAccess Everything = KeyAccess.ReadWrite | KeyAccess.StoreLoad | KeyAccess.Presence;
        var client = new EmitterClient(chosen);
        await client.ConnectAsync();
        _key = (await client.GenerateKeyAsync(masterKey, "browser/#", Everything)).Key;
        return client;
    }

    private async Task<List<string>> SubscribeAsync(EmitterClient client)
    {
        List<string> received = [];
        await client.SubscribeAsync(_key, _channel, message => received.Add(message.Text));
        return received;
    }

    private async Task UntilAsync(Func<bool> condition)
    {
        while (!condition())
            await Task.Delay(10, limit);
    }

    private static void Expect(IEnumerable<string?> expected, IEnumerable<string?> actual)
    {
        if (!expected.SequenceEqual(actual))
            throw new InvalidOperationException($"Expected {Show(expected)}, but got {Show(actual)}.");

        static string Show(IEnumerable<string?> texts) =>
            string.Join(", ", texts.Take(10).Select(text => text?.Length > 20 ? $"{text.Length} characters" : text));
    }

    private static async Task ExpectFailureAsync(EmitterOptions chosen, string advice)
    {
        try
        {
            await using var client = new EmitterClient(chosen);
            await client.ConnectAsync();
        }
        catch (Exception error) when (error.Message.Contains(advice))
        {
            return;
        }
        throw new InvalidOperationException($"Expected a failure that says '{advice}', but the client connected.");
    }
}
