using System.Text;
using Emitter.Sample.Input;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class BanCommand : ClientCommand
{
    private const int MaxInputBytes = 1024;

    private readonly bool _bans;

    private readonly KeyArgument _key = new()
    {
        Description = "The key, or - to read it from standard input, which other users cannot see.",
    };

    private BanCommand(string name, string description, bool bans)
        : base(name, description, KeyFlags.MasterKey)
    {
        _bans = bans;
        Add(_key);
        AddConnectionOptions();
    }

    public static BanCommand Ban() => new("ban", "Ban a key. Its running subscriptions go on.", bans: true);

    public static BanCommand Unban() => new("unban", "Lift a key's ban.", bans: false);

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        string given = run.Parsed.GetRequiredValue(_key);
        string key = Quotes.Strip(given == "-" ? await ReadKeyAsync(cancellationToken) : given);
        await run.Client.ConnectAsync(cancellationToken);
        try
        {
            if (_bans)
                await run.Client.BanKeyAsync(run.Key, key, cancellationToken);
            else
                await run.Client.UnbanKeyAsync(run.Key, key, cancellationToken);
        }
        catch (EmitterException error) when (error.Status == 401)
        {
            ConnectionInfo connection = await run.Client.GetConnectionInfoAsync(cancellationToken);
            if (connection.ReplyHadStatus)
                throw;
            throw new CommandException("The broker refused. It is v3.1 or earlier, and v3.1 refuses every ban.");
        }
        StandardError.Note($"{(_bans ? "Banned" : "Unbanned")}. It can take the broker 60 s to act on it.");
    }

    private static async Task<string> ReadKeyAsync(CancellationToken cancellationToken)
    {
        await using InputSource input = InputSource.OpenStandardInput();
        string[] lines = await new LineReader(input, declared: null, MaxInputBytes)
            .ReadAsync(cancellationToken)
            .Select(line => Encoding.UTF8.GetString(line.Utf8))
            .Where(line => !string.IsNullOrWhiteSpace(line))
            .Take(2)
            .ToArrayAsync(cancellationToken);
        return lines is [string key]
            ? key
            : throw new CommandException("Standard input must hold one key. Nothing was changed.", ExitCode.Usage);
    }
}
