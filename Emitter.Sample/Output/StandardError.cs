using System.Text.RegularExpressions;

namespace Emitter.Sample.Output;

/// <summary>Everything that is not a result: one line each, with anything that could be a key hidden.</summary>
internal static partial class StandardError
{
    public static void Error(string message) => Write($"error: {message}");

    public static void Warning(string message) => Write($"warning: {message}");

    /// <summary>For a person; scripts are spared it.</summary>
    public static void Note(string message)
    {
        if (!Console.IsErrorRedirected)
            Write(message);
    }

    /// <summary>An exception's message, less the name of a C# parameter.</summary>
    public static string Describe(Exception error) => error is ArgumentException { ParamName: { } name }
        ? error.Message.Replace($" (Parameter '{name}')", "", StringComparison.Ordinal)
        : error.Message;

    private static void Write(string line) => Console.Error.WriteLine(SafeText.Of(KeyLike().Replace(line, "[hidden]")));

    [GeneratedRegex("[A-Za-z0-9_-]{32,}")]
    private static partial Regex KeyLike();
}
