using System.Text.RegularExpressions;

namespace Emitter.Sample.Output;

/// <summary>The one place where the libraries' errors, which name C# options, are reworded to name flags.</summary>
internal static partial class FlagWording
{
    // Applied in order, so a phrase comes before the names in it.
    private static readonly (string Pattern, string Replacement)[] Rules =
    [
        (", whatever MaxPacketSize is", ""),
        (@"\bMaxPacketSize\b", "--max-packet-size"),
        (", MaxSendQueueBytes", ""),
        (@" \(OverflowPolicy\.PauseConnection\)", " for a slow reader"),
        (", and DroppedCount cannot include them", ""),
        ("; DroppedCount has the total.*", "."),
        (@"\bCatchUp\b", "--catch-up"),
        (@" Call ConnectAsync first\.", ""),
        ("read NewestFirst, or raise MaxBufferBytes", "or give --newest-first"),
        ("Ask for less, or raise MaxReplayBytes", "Ask for less, or use history or --position"),
        ("Raise MaxReplayBytes", "--position has no such limit"),
        ("Options such as ttl and last go in the call's options", "Give options as flags, such as --ttl and --last"),
        ("a second client", "a second sub"),
        ("once: in the options", "once: with --group"),
        ("the Username option", "--username"),
        (" The key comes first\\.", " The key goes in --key."),
        ("From and Until", "--from and --until"),
        ("From is later than Until", "--from is later than --until"),
        ("with Until", "with --until"),
        (@"\b(Connect|Operation)Timeout\b", "--timeout"),
        (@"\bTls\.CertificateAuthority( or Tls\.CertificateAuthorities)?\b", "--ca-file"),
        (@"\bTls\.ClientIdentity\b", "--cert"),
        (@"\bTls\.ServerName\b", "--server-name"),
        (@"\bTls is set\b", "--ca-file, --cert or --server-name is set"),
        (@"\bWebSocket\.Proxy\b", "HTTP_PROXY or HTTPS_PROXY"),
        (@"\bUsername and Will are\b", "--username is"),
        (@"\bLocalBrokerOptions\.MasterKey\b", "The master key"),
    ];

    public static string Of(Exception error)
    {
        // A command's own errors name flags already.
        if (error is CommandException)
            return error.Message;
        if (error.InnerException is CommandException fromHandler)
            return fromHandler.Message;
        if (error is not ArgumentException { ParamName: { } name })
            return Of(error.Message);

        string message = error.Message.Replace($" (Parameter '{name}')", "", StringComparison.Ordinal);
        if (name == "masterKey")
            message = message.Replace("The key is", "The master key is", StringComparison.Ordinal);
        return Of(message);
    }

    /// <summary>Text in single quotes is the user's own, such as a channel, and is left as it is.</summary>
    public static string Of(string message) =>
        string.Concat(Quoted().Split(message).Select((part, index) => index % 2 == 0 ? Reword(part) : part));

    private static string Reword(string text) =>
        Rules.Aggregate(text, (current, rule) => Regex.Replace(current, rule.Pattern, rule.Replacement));

    [GeneratedRegex(@"((?<!\w)'[^']*')")]
    private static partial Regex Quoted();
}
