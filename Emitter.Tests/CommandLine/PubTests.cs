using System.Text;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class PubTests
{
    // U+010A and U+0D0A have the bytes of line ends in UTF-16.
    private static readonly string[] Sample = ["café", " \u010A\u0D0A 漢字 😀 ", "last"];

    private Folder _folder;
    private Rig _rig;
    private Messages _received;

    private string Channel => _rig.Root + "a";

    [SetUp]
    public async Task SubscribeAsync()
    {
        _rig = await Rig.StartAsync();
        _received = new Messages();
        _folder = new Folder();
        await _rig.Admin.SubscribeAsync(_rig.Key, Channel, _received.Add);
    }

    [TearDown]
    public async Task CleanUpAsync()
    {
        _folder.Dispose();
        await _rig.DisposeAsync();
    }

    [TestCase("-3.5")]
    [TestCase("@file")]
    [TestCase("--", "--help")]
    [TestCase("--", "-")]
    public async Task An_argument_is_sent_as_it_is(params string[] args)
    {
        (await Tool.RunAsync(_rig, ["pub", Channel, "--ttl", "10m", .. args])).Succeeded();

        Assert.That((await _rig.Admin.GetHistoryAsync(_rig.Key, Channel).SingleAsync()).Text, Is.EqualTo(args[^1]));
    }

    [TestCase("utf-8", "\r\n")]
    [TestCase("utf-16le", "\r\n")]
    [TestCase("utf-16be", "\r")]
    [TestCase("utf-32le", "\n\n")]
    public async Task A_marked_file_gives_the_same_messages_as_a_clean_one(string encoding, string lineEnd)
    {
        string file = Save(Encoding.GetEncoding(encoding).GetBytes("\uFEFF" + string.Join(lineEnd, Sample)));

        (await Tool.RunAsync(_rig, "pub", Channel, "--file", file)).Succeeded();

        Assert.That(await AllReceivedAsync(), Is.EqualTo(Sample));
    }

    [Test]
    public async Task A_named_encoding_is_used_and_empty_lines_can_be_kept()
    {
        byte[] input = [0x80, 0xE9, .. "\r\n\r\nx\r\n"u8];

        (await Tool.RunAsync(_rig, input, "pub", Channel, "--encoding", "windows-1252", "--keep-empty")).Succeeded();

        Assert.That(await AllReceivedAsync(), Is.EqualTo(new[] { "€é", "", "x" }));
    }

    [TestCase("610D0A0D0A62E90A", "Line 3 is not valid utf-8", "--encoding windows-1252")]
    [TestCase("FFFE61000A0000D80A00", "Line 2 is not valid utf-16", "--raw")]
    [TestCase("61000A0062000A00", "Line 1 has a zero byte", "--encoding utf-16le")]
    public async Task A_file_that_is_not_valid_text_names_the_line_and_the_fix_and_sends_nothing(
        string hex, string fault, string fix)
    {
        string file = Save(Convert.FromHexString(hex));

        string error = (await Tool.RunAsync(_rig, "pub", Channel, "--file", file)).Failed(1);

        Assert.That(error, Does.Contain(fault).And.Contain(fix));
        Assert.That(await AllReceivedAsync(), Is.Empty);
    }

    [Test]
    public async Task Raw_sends_every_byte_as_one_message()
    {
        byte[] bytes = [0xFF, 0xFE, .. Enumerable.Range(0, 256).Select(value => (byte)value), 13, 10];

        (await Tool.RunAsync(_rig, "pub", Channel, "--raw", "--file", Save(bytes))).Succeeded();

        Assert.That((await _received.WaitAsync(1)).Single().Payload.ToArray(), Is.EqualTo(bytes));
    }

    [Test]
    public async Task Many_windows_of_lines_arrive_in_order()
    {
        string[] lines = [.. Enumerable.Range(0, 20_000).Select(number => $"é {number} of a long input")];

        (await Tool.RunAsync(_rig, Encoding.UTF8.GetBytes(string.Join("\r\n", lines)), "pub", Channel)).Succeeded();

        Assert.That(await AllReceivedAsync(), Is.EqualTo(lines));
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Lines_from_a_slow_pipe_go_as_they_come_and_a_signal_says_how_far_it_got()
    {
        using var pub = new Tool(_rig, "pub", Channel, "--keep-empty");
        await pub.WriteAsync("1\r");
        await _received.WaitAsync(1);
        await pub.WriteAsync("\n2\nhalf a li");
        await _received.WaitAsync(2);

        Assert.That((await pub.TerminateAsync()).Failed(130), Does.Contain("accepted everything up to line 2."));
        Assert.That(await AllReceivedAsync(), Is.EqualTo(new[] { "1", "2" }));
    }

    [Test]
    public async Task A_refusal_ends_it_while_the_input_is_still_open()
    {
        string readOnly = (await _rig.MakeKeyAsync(KeyAccess.Read)).Reveal();
        using var pub = new Tool(_rig, "pub", Channel, "--key", readOnly);
        await pub.WriteAsync("\nrefused\n");

        string error = (await pub.EndAsync()).Failed(1);
        Assert.That(error, Does.Contain("Line 2 failed").And.Contain("Write").And.Not.Contain(readOnly));
    }

    [TestCase(65_530, "Line 3 failed")]
    [TestCase(300_000, "Line 3 is too long")]
    public async Task A_line_over_the_limit_is_named_and_nothing_after_it_is_sent(int length, string expected)
    {
        byte[] input = Encoding.UTF8.GetBytes($"1\n2\n{new string('x', length)}\n4\n");

        Ending pub = await Tool.RunAsync(_rig, input, "pub", Channel);

        Assert.That(pub.Failed(1), Does.Contain(expected).And.Contain("accepted everything up to line 2."));
        Assert.That(pub.Error, Does.Not.Contain("MaxPacketSize"));
        Assert.That(await AllReceivedAsync(), Is.EqualTo(new[] { "1", "2" }));
    }

    [Test]
    public async Task A_dash_reads_standard_input()
    {
        (await Tool.RunAsync(_rig, [.. "hi\nthere\n"u8], "pub", Channel, "-")).Succeeded();

        Assert.That(await AllReceivedAsync(), Is.EqualTo(new[] { "hi", "there" }));
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Closed_standard_input_is_an_error_and_not_a_wait()
    {
        Ending pub = await Tool.RunInShellAsync(_rig, $"tool pub {Channel} <&-");

        Assert.That(pub.Failed(1), Does.Contain("Standard input is closed"));
    }

    [Test]
    public async Task A_key_from_plain_keygen_gets_a_warning_that_nothing_may_be_stored()
    {
        string key = (await _rig.MakeKeyAsync(KeyAccess.ReadWrite)).Reveal();

        Ending pub = await Tool.RunAsync(_rig, "pub", Channel, "x", "--ttl", "1h", "-k", key);
        Ending quiet = await Tool.RunAsync(_rig, "pub", Channel, "y", "-r", "-k", key, "--no-store-check");

        Assert.That(pub.Warned(), Does.Contain("may not have been stored").And.Contain("--access rwsl"));
        quiet.Succeeded();
        Assert.That(await AllReceivedAsync(), Is.EqualTo(new[] { "x", "y" }));
    }

    [Test]
    public async Task A_message_that_was_not_stored_is_a_failure_though_an_equal_one_was()
    {
        await _rig.PublishAsync("a", Rig.Stored, "on");
        string key = (await _rig.MakeKeyAsync(KeyAccess.ReadWrite | KeyAccess.Load)).Reveal();

        Ending pub = await Tool.RunAsync(_rig, [.. "on\noff\n"u8], "pub", Channel, "--retain", "--key", key);

        Assert.That(pub.Failed(1), Does.Contain("delivered but not stored"));
        Assert.That(await AllReceivedAsync(), Is.EqualTo(new[] { "on", "on", "off" }));
    }

    [Test]
    public async Task A_stored_payload_too_large_for_history_gets_a_warning()
    {
        Ending pub = await Tool.RunAsync(_rig, new byte[55_000], "pub", Channel, "--raw", "--ttl", "10m");

        Assert.That(pub.Warned(), Does.Match("55,?000").And.Contain("history"));
    }

    [Test]
    public async Task A_line_that_the_broker_never_answers_is_a_failure()
    {
        FaultProxy proxy = _rig.Own(await FaultProxy.StartAsync(_rig.Endpoint));
        using var pub = new Tool(_rig, "pub", Channel, "--endpoint", proxy.Endpoint, "--timeout", "3s");

        // The second line is sent only once the first has been answered.
        await pub.WriteAsync("1\n2\n");
        await _received.WaitAsync(2);
        proxy.Refusing = true;
        proxy.Cut();
        await pub.WriteAsync("3\n");

        Ending ending = await pub.EndAsync();
        Assert.That(ending.ExitCode, Is.EqualTo(1));
        Assert.That(ending.Error, Does.Contain("warning: The connection was lost"));
        Assert.That(ending.Error, Does.Match("error: Line [23] failed.*up to line [12]"));
    }

    private async Task<List<string>> AllReceivedAsync()
    {
        await _rig.PublishAsync("a", "marker");
        return await _received.BeforeAsync("marker");
    }

    private string Save(byte[] bytes) => _folder.Save("input", bytes);
}
