using System.Text;
using Emitter.Sample;
using Emitter.Sample.Settings;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class EnvFileTests
{
    private const string Name = "EMITTER_KEY";

    [Test]
    public async Task A_flag_comes_before_the_file_and_the_file_before_the_environment()
    {
        await using Rig inEnvironment = await Rig.StartLocalAsync();
        await using Rig rig = await Rig.StartAsync();
        using var folder = new Folder();
        string file = folder.Save(".env", $"""
            EMITTER_LICENSE=the broker's own
            EMITTER_ENDPOINT={rig.Endpoint}
            EMITTER_KEY={Rig.UnknownKey}
            EMITTER_TIMEOTU=5s
            """);

        // The key is in quotes, as cmd.exe leaves them.
        Ending pub = await Tool.RunAsync(
            inEnvironment, "pub", rig.Root + "a", "x", "-r", "--env-file", file, "--key", $"\"{rig.Key.Reveal()}\"");

        Assert.That(pub.Warned(), Does.Contain("Line 4").And.Contain("EMITTER_TIMEOTU"));
        Assert.That((await rig.Admin.GetHistoryAsync(rig.Key, rig.Root + "a").SingleAsync()).Text, Is.EqualTo("x"));
    }

    [Test]
    public async Task A_wrong_value_is_named_by_its_line_and_not_repeated()
    {
        using var folder = new Folder();
        string file = folder.Save($"{Guid.NewGuid()}.env", "EMITTER_ENDPOINT=127.0.0.1:1\nEMITTER_TIMEOUT=secret\n");

        string error = (await Tool.RunAsync(null, "pub", "a", "x", "--env-file", file)).Failed(2);

        Assert.That(error, Does.Contain($"EMITTER_TIMEOUT on line 2 of '{file}' takes").And.Not.Contain("secret"));
    }

    [TestCase("EMITTER_KEY=a#b")]
    [TestCase("  emitter_key = a#b\t # comment")]
    [TestCase("export EMITTER_KEY=\"a#b\" # it's quoted")]
    [TestCase("EMITTER_KEY='a#b';")]
    [TestCase("EMITTER_KEY=\u201Ca#b\u201D")]
    [TestCase("EMITTER_KEY=\u00A0a#b\u00A0")]
    [TestCase("set \"EMITTER_KEY=a#b\"")]
    [TestCase("$env:EMITTER_KEY = 'a#b'")]
    [TestCase("EMITTER_KEY=old\r\n\uFEFFEMITTER_KEY=a#b\r#EMITTER_KEY=off")]
    [TestCase("A title\n[section]\nOTHER=\"not closed $(\nEMITTER_KEY: a#b")]
    public void A_line_is_read_as_shells_and_editors_write_it(string text) =>
        Assert.That(Read(Encoding.UTF8.GetBytes(text)), Is.EqualTo("a#b"));

    [Test]
    public void Unicode_files_are_read_with_or_without_a_mark(
        [Values("utf-8", "utf-16le", "utf-16be")] string encoding, [Values(false, true)] bool isMarked)
    {
        string text = (isMarked ? "\uFEFF" : "") + "EMITTER_KEY=é漢\r\n";

        Assert.That(Read(Encoding.GetEncoding(encoding).GetBytes(text)), Is.EqualTo("é漢"));
    }

    [Test]
    public void A_comment_in_a_legacy_code_page_does_no_harm() =>
        Assert.That(Read(Encoding.Latin1.GetBytes("# clé\nEMITTER_KEY=a # clé\n")), Is.EqualTo("a"));

    [TestCase("\nEMITTER_KEY=\"secret", "Line 2 .* quote that is not closed")]
    [TestCase("EMITTER_KEY='secret' more", "Line 1 .* after the closing quote")]
    [TestCase("EMITTER_KEY secret", "Line 1 .* no '='")]
    [TestCase("EMITTER_KEY=${secret}", "Line 1 .* not expanded")]
    [TestCase("EMITTER_KEY=secreté", "Line 1 .* not valid UTF-8")]
    [TestCase("EMITTER_KEY=secret\nE\0M\0", "Line 2 .* mixes encodings")]
    [TestCase("secret", "has no setting")]
    public void A_line_that_cannot_be_read_is_named_and_not_repeated(string latin1, string expected) =>
        Assert.That(
            () => Read(Encoding.Latin1.GetBytes(latin1)),
            Throws.TypeOf<CommandException>().With.Message.Match(expected).And.Message.Not.Contain("secret"));

    private static string Read(byte[] content)
    {
        using var folder = new Folder();
        return EnvFile.Read(folder.Save(".env", content), new HashSet<string> { Name }).Find(Name).Value;
    }
}
