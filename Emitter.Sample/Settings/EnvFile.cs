using System.Text.RegularExpressions;
using Emitter.Sample.Input;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Settings;

/// <summary>
/// This program's variables in a file of <c>NAME=value</c> lines. Other programs share such files, so lines that are
/// not ours are passed over unchecked, and errors name a line and never quote it. A dotenv library would parse all.
/// </summary>
internal sealed partial class EnvFile
{
    private readonly Dictionary<string, Entry> _entries = [];

    private EnvFile(string path) => Path = path;

    public string Path { get; }

    public static EnvFile Read(string path, IReadOnlySet<string> variables)
    {
        var file = new EnvFile(path);
        string[] lines = LineEnd().Split(SmallFile.Decode(SmallFile.ReadBytes(path, "--env-file")));
        for (int index = 0; index < lines.Length; index++)
            file.ReadLine(lines[index], index + 1, variables);
        if (file._entries.Count == 0)
        {
            throw new CommandException(
                $"The env file '{path}' has no setting. Its lines look like EMITTER_ENDPOINT=mqtt://localhost:8080.",
                ExitCode.Usage);
        }
        return file;
    }

    /// <summary>An empty value counts as none, as it does in the environment.</summary>
    public Entry? Find(string variable) =>
        _entries.GetValueOrDefault(variable) is { Value.Length: > 0 } entry ? entry : null;

    private void ReadLine(string line, int number, IReadOnlySet<string> variables)
    {
        if (line.Contains('\0', StringComparison.Ordinal))
            throw Wrong(number, "has a zero byte, so the file is not text or mixes encodings. Save it as UTF-8");

        // Files that were joined together keep their byte-order marks.
        Match match = Assignment().Match(line.Trim('\uFEFF', '\u200B', '\u001A'));
        if (!match.Success)
            return;
        string name = match.Groups["name"].Value.ToUpperInvariant();
        if (!variables.Contains(name))
        {
            if (!OtherProgramsVariable().IsMatch(name))
                StandardError.Warning($"Line {number} of '{Path}' sets {name}, which this program does not know.");
            return;
        }
        if (!match.Groups["value"].Success)
            throw Wrong(number, $"has no '=' after {name}");

        // cmd.exe puts the opening quote before the name: set "NAME=value".
        string written = match.Groups["quote"].Value + match.Groups["value"].Value;
        _entries[name] = new Entry(ReadValue(written, number), number);
    }

    private string ReadValue(string written, int number)
    {
        string value = Comment().Replace(written, "").Trim();
        char? closingQuote = value.Length > 0 ? Quotes.ClosingFor(value[0]) : null;
        if (closingQuote is { } quote)
        {
            string rest = written.TrimStart()[1..];
            int end = rest.IndexOf(quote, StringComparison.Ordinal);
            if (end < 0)
                throw Wrong(number, "has a quote that is not closed");
            if (Comment().Replace(rest[(end + 1)..], "").Trim() is not ("" or ";"))
                throw Wrong(number, "has more text after the closing quote");
            value = rest[..end];
        }

        if (value.Contains('\uFFFD', StringComparison.Ordinal))
            throw Wrong(number, "is not valid UTF-8. Save the file as UTF-8");
        if (closingQuote != '\'' && Substitution().IsMatch(value))
            throw Wrong(number, "uses '$', which is not expanded here. Write the value out, in single quotes");
        return value;
    }

    private CommandException Wrong(int number, string fault) =>
        new($"Line {number} of '{Path}' {fault}.", ExitCode.Usage);

    [GeneratedRegex("\r*\n|\r")]
    private static partial Regex LineEnd();

    [GeneratedRegex(
        """^\s*(export\s+|set\s+(?<quote>")?|\$env:)?(?<name>EMITTER_\w+)\s*([=:](?<value>.*))?""",
        RegexOptions.IgnoreCase)]
    private static partial Regex Assignment();

    [GeneratedRegex(@"\s#.*")]
    private static partial Regex Comment();

    [GeneratedRegex(@"^\s*\$\w|\$[{(]")]
    private static partial Regex Substitution();

    // The broker's own settings, and those of this project's tests.
    [GeneratedRegex("^EMITTER_(LICENSE|LISTEN|DEBUG|(CLUSTER|STORAGE|LIMIT|TLS|MONITOR|LOGGING|TEST)_.*)$")]
    private static partial Regex OtherProgramsVariable();

    public sealed record Entry(string Value, int Line);
}
