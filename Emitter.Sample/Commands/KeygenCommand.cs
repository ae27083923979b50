using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Commands;

internal sealed class KeygenCommand : ClientCommand
{
    private static readonly (string Name, char Letter, KeyAccess Access)[] Permissions =
    [
        ("read", 'r', KeyAccess.Read), ("write", 'w', KeyAccess.Write), ("store", 's', KeyAccess.Store), ("load", 'l', KeyAccess.Load),
        ("presence", 'p', KeyAccess.Presence), ("extend", 'e', KeyAccess.Extend), ("execute", 'x', KeyAccess.Execute),
    ];

    private readonly Option<KeyAccess?> _access = Values.Parsed(
        "--access", "list", "Any of read,write,store,load,presence,extend, or their letters, as in rwslp. Default read,write.",
        "names from read,write,store,load,presence,extend, or their letters, as in rwslp", ParseAccess);

    private readonly Option<TimeSpan?> _ttl = Values.Duration("--ttl", "How long the key lasts, such as 12h. Without it, for ever.");

    public KeygenCommand()
        : base("keygen", "Make a key and print it.", Setting.MasterKey, "What the key opens: a/b just that channel, a/# that and all below.") =>
        AddOptions(_access, _ttl, Json);

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        await run.Client.ConnectAsync(cancellationToken);
        GeneratedKey made = await run.Client.GenerateKeyAsync(
            run.Key, run.Channel, run.Parsed.GetValue(_access) ?? KeyAccess.ReadWrite, run.Parsed.GetValue(_ttl), cancellationToken);
        await StandardOutput.WriteAsync([Lines.Key(made, run.Parsed.GetValue(Json))], cancellationToken);
    }

    private static KeyAccess? ParseAccess(string text)
    {
        KeyAccess[] named =
            [.. text.ToLowerInvariant().Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries).SelectMany(ParseWord)];
        return named.Length == 0 || named.Contains(KeyAccess.None) ? null : named.Aggregate((all, next) => all | next);
    }

    private static IEnumerable<KeyAccess> ParseWord(string word) => Array.Find(Permissions, each => each.Name == word) is { Name: not null } found
        ? [found.Access]
        : word.Select(letter => Array.Find(Permissions, each => each.Letter == letter).Access);
}
