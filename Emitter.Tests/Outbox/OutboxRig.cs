using System.Globalization;
using Emitter.Outbox;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Data.Sqlite;

namespace Emitter.Tests.Outbox;

/// <summary>
/// A <see cref="Support.Rig"/> with a directory for the file, and a subscriber that hears everything under its root.
/// </summary>
internal sealed class OutboxRig(Rig rig) : IAsyncDisposable
{
    private readonly DirectoryInfo _directory = Directory.CreateTempSubdirectory("emitter-outbox-");

    public Rig Rig => rig;

    public string Path => System.IO.Path.Combine(_directory.FullName, "outbox.db");

    public Messages Got { get; } = new();

    /// <summary>What the outboxes' Error events have raised.</summary>
    public Recorder<EmitterException> Errors { get; } = new();

    public static async Task<OutboxRig> StartAsync(LocalBrokerOptions local = null)
    {
        var started = new OutboxRig(await (local is null ? Rig.StartAsync() : Rig.StartLocalAsync(local)));
        await started.Rig.Admin.SubscribeAsync(started.Rig.Key, started.Rig.Below, started.Got.Add);
        return started;
    }

    public static string[] Numbers(int first, int count) =>
        [.. Enumerable.Range(first, count).Select(number => number.ToString(CultureInfo.InvariantCulture))];

    /// <summary>Opens the file with one key, named "main".</summary>
    public Task<EmitterOutbox> OpenAsync(
        EmitterClient client, ChannelKey? key = null, Func<OutboxOptions, OutboxOptions> configure = null) =>
        OpenAsync(client, new Dictionary<string, ChannelKey> { ["main"] = key ?? rig.Key }, configure);

    public async Task<EmitterOutbox> OpenAsync(
        EmitterClient client, Dictionary<string, ChannelKey> keys, Func<OutboxOptions, OutboxOptions> configure = null)
    {
        var options = new OutboxOptions
        {
            Path = Path,
            Keys = keys,
            RetryDelay = TimeSpan.FromMilliseconds(20),
            MaxRetryDelay = TimeSpan.FromMilliseconds(200),
        };
        EmitterOutbox outbox = rig.Own(await EmitterOutbox.OpenAsync(client, configure?.Invoke(options) ?? options));
        outbox.Error += (_, error) => Errors.Add(error);
        return outbox;
    }

    /// <summary>Enqueues in order, under the key "main", to a channel under the root.</summary>
    public Task EnqueueAsync(EmitterOutbox outbox, string channel, params IEnumerable<string> texts) =>
        Task.WhenAll(texts.Select(text => outbox.EnqueueAsync("main", rig.Root + channel, text)));

    public Task<ChannelKey> MakeKeyForAsync(string channel, TimeSpan? ttl = null) =>
        rig.MakeKeyAsync(target: rig.Root + channel, ttl: ttl);

    /// <summary>All that the broker has accepted so far, duplicates included.</summary>
    public async Task<List<string>> DeliveredAsync()
    {
        string marker = $"marker {Guid.NewGuid()}";
        await rig.PublishAsync("marker", marker);
        return (await Got.BeforeAsync(marker)).FindAll(text => !text.StartsWith("marker ", StringComparison.Ordinal));
    }

    public async Task<List<string>> DrainedAsync(EmitterOutbox outbox)
    {
        await outbox.WaitUntilDrainedAsync(Wait.Limit);
        return await DeliveredAsync();
    }

    public SqliteConnection OpenSqlite()
    {
        var connection = new SqliteConnection($"Data Source={Path};Pooling=false");
        connection.Open();
        return connection;
    }

    public void RunSql(string sql)
    {
        using SqliteConnection connection = OpenSqlite();
        using var command = new SqliteCommand(sql, connection);
        command.ExecuteNonQuery();
    }

    public long BytesOnDisk() => _directory.GetFiles().Sum(file => file.Length);

    public async ValueTask DisposeAsync()
    {
        await rig.DisposeAsync();
        _directory.Delete(recursive: true);
    }
}
