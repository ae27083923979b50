using Emitter.Outbox;
using Emitter.Tests.Support;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Time.Testing;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class FileTests
{
    [TestCase("one byte", "corrupt")]
    [TestCase("text", "corrupt")]
    [TestCase("truncated", "corrupt")]
    [TestCase("overwritten page", "corrupt")]
    [TestCase("missing table", "corrupt")]
    [TestCase("other database", "not an outbox")]
    [TestCase("other database with a log", "not an outbox")]
    [TestCase("other database with a journal", "not an outbox")]
    [TestCase("newer", "format version 2")]
    [TestCase("newer with a log", "format version 2")]
    public async Task A_file_that_cannot_be_used_is_refused_and_left_byte_for_byte(string damage, string cause)
    {
        await using OutboxRig rig = await StartAsync();
        if (!damage.StartsWith("other", StringComparison.Ordinal))
        {
            await using EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Create());
            await rig.EnqueueAsync(outbox, "a", Numbers(0, 1000));
        }
        Spoil(rig, damage);
        Dictionary<string, byte[]> before = Snapshot(rig);

        // Twice, since a refusal must not leave the file locked.
        for (int attempt = 0; attempt < 2; attempt++)
        {
            EmitterException error = await Wait.FailureAsync(() => rig.OpenAsync(rig.Rig.Admin));
            Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Storage));
            Assert.That(error.Message, Does.Contain(cause).And.Contain(rig.Path));
        }
        Assert.That(Snapshot(rig), Is.EqualTo(before));
    }

    [Test]
    public async Task A_second_open_is_refused_and_the_first_goes_on()
    {
        await using OutboxRig rig = await StartAsync();
        EmitterOutbox first = await rig.OpenAsync(rig.Rig.Admin);

        EmitterException error = await Wait.FailureAsync(() => rig.OpenAsync(rig.Rig.Admin));
        await rig.EnqueueAsync(first, "a", "still open");

        Assert.That(error.Message, Does.Contain("in use"));
        Assert.That(await rig.DrainedAsync(first), Is.EqualTo(["still open"]));
    }

    [Test]
    public async Task A_missing_directory_is_named()
    {
        await using OutboxRig rig = await StartAsync();

        EmitterException error = await Wait.FailureAsync(
            () => rig.OpenAsync(
                rig.Rig.Admin, configure: options => options with { Path = Path.Combine(rig.Path, "x.db") }));

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Storage));
        Assert.That(error.Message, Does.Contain("directory does not exist"));
    }

    [Test]
    public async Task A_message_whose_bytes_changed_on_disk_is_set_aside()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Storage);
        await using (EmitterOutbox offline = await rig.OpenAsync(rig.Rig.Create()))
            await rig.EnqueueAsync(offline, "a", "first", "pay 100", "last");
        byte[] file = await File.ReadAllBytesAsync(rig.Path);
        file[file.AsSpan().IndexOf("pay 100"u8) + 4] = (byte)'9';
        await File.WriteAllBytesAsync(rig.Path, file);

        EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Admin);

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["first", "last"]));
        SetAsideMessage aside = await outbox.GetSetAsideAsync().SingleAsync();
        Assert.That((aside.Reason, aside.Text), Is.EqualTo((SetAsideReason.Damaged, "pay 900")));
    }

    [Test]
    public async Task No_key_is_written_to_the_file()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Refused);
        ChannelKey key = await rig.MakeKeyForAsync("good");
        EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Admin, ChannelKey.FromProvider(_ => new(key)));
        await rig.EnqueueAsync(outbox, "bad", "set aside");
        await rig.EnqueueAsync(outbox, "good", "delivered");
        await outbox.WaitUntilDrainedAsync();
        await outbox.DisposeAsync();

        Assert.That(await File.ReadAllTextAsync(rig.Path), Does.Contain("set aside").And.Not.Contain(key.Reveal()));
    }

    [Test]
    public async Task A_version_1_file_is_read()
    {
        var written = new DateTimeOffset(2026, 1, 1, 0, 0, 0, TimeSpan.Zero);
        await using OutboxRig rig = await StartAsync(new());
        rig.Rig.Expect(EmitterErrorKind.MessagesDropped);
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Outbox", "Fixtures", "version-1.db"), rig.Path);
        ChannelKey key = await rig.Rig.MakeKeyAsync(target: "fixture/#");
        Messages got = new();
        await rig.Rig.Admin.SubscribeAsync(key, "fixture", got.Add);

        EmitterOutbox outbox = await rig.OpenAsync(
            await rig.Rig.ConnectAsync(
                options => options with { TimeProvider = new FakeTimeProvider(written.AddHours(1)) }), key);
        SetAsideMessage aside = await outbox.GetSetAsideAsync().SingleAsync();
        await outbox.RetryAllAsync();

        Assert.That((aside.Reason, aside.EnqueuedAt), Is.EqualTo((SetAsideReason.Refused, written)));
        Assert.That((await got.WaitAsync(4)).Select(message => $"{message.Channel} {message.Text}"),
            Is.EqualTo(
            [
                "fixture/a/ plain",
                "fixture/a/ lasts a day",
                "fixture/b/ retained \u00e9",
                "fixture/refused/ set aside",
            ]));
        Assert.That(outbox.Counts.Expired, Is.EqualTo(1));
        List<StoredMessage> stored =
            await rig.Rig.Admin.GetHistoryAsync(key, "fixture", new() { Last = 10 }).ToListAsync();
        Assert.That(stored.Select(message => message.Text), Is.EqualTo(["lasts a day", "retained \u00e9"]));
    }

    private static Dictionary<string, byte[]> Snapshot(OutboxRig rig) =>
        Directory.GetFiles(Path.GetDirectoryName(rig.Path))
            .Where(file => new FileInfo(file).Length > 0)
            .ToDictionary(file => file, ReadShared);

    private static byte[] ReadShared(string file)
    {
        using var stream = new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
        byte[] bytes = new byte[stream.Length];
        stream.ReadExactly(bytes);
        return bytes;
    }

    private static void Spoil(OutboxRig rig, string damage)
    {
        const string OtherSchema = "CREATE TABLE notes (body); INSERT INTO notes VALUES ('mine');";
        byte[] file = File.Exists(rig.Path) ? File.ReadAllBytes(rig.Path) : [];
        Action spoil = damage switch
        {
            "one byte" => () => File.WriteAllText(rig.Path, "x"),
            "text" => () => File.WriteAllText(rig.Path, new string('x', 10_000)),
            "truncated" => () => File.WriteAllBytes(rig.Path, file[..(file.Length / 2)]),
            "overwritten page" => () => File.WriteAllBytes(rig.Path, [.. file[..^4096], .. new byte[4096]]),
            "missing table" => () => rig.RunSql("DROP TABLE set_aside"),
            "other database" => () => rig.RunSql(OtherSchema),
            "other database with a log" =>
                () => LeaveAsAfterACrash(rig, "PRAGMA journal_mode = WAL;" + OtherSchema, "-wal"),
            "other database with a journal" => () => LeaveAsAfterACrash(
                rig, OtherSchema + "PRAGMA cache_size = 1; BEGIN; UPDATE notes SET body = zeroblob(100000)",
                "-journal"),
            "newer" => () => rig.RunSql("PRAGMA user_version = 2"),
            "newer with a log" => () => LeaveAsAfterACrash(rig, "PRAGMA user_version = 2", "-wal"),
            _ => throw new ArgumentOutOfRangeException(nameof(damage)),
        };
        spoil();
    }

    private static void LeaveAsAfterACrash(OutboxRig rig, string sql, string suffix)
    {
        byte[] main, side;
        using (SqliteConnection connection = rig.OpenSqlite())
        {
            using var command = new SqliteCommand(sql, connection);
            command.ExecuteNonQuery();
            main = ReadShared(rig.Path);
            side = ReadShared(rig.Path + suffix);
        }
        Assert.That(side, Is.Not.Empty);
        File.WriteAllBytes(rig.Path, main);
        File.WriteAllBytes(rig.Path + suffix, side);
    }
}
