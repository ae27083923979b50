namespace Emitter.Sample.Output;

/// <summary>Everything that is not a result: one line each, with anything that could be a key hidden.</summary>
internal static class StandardError
{
    public static void Error(string message) => Write($"error: {message}");

    public static void Warning(string message) => Write($"warning: {message}");

    /// <summary>Written only to a terminal, so that scripts do not see it.</summary>
    public static void Note(string message)
    {
        if (!Console.IsErrorRedirected)
            Write(message);
    }

    private static void Write(string line) => Console.Error.WriteLine(SafeText.Of(KeyMask.HideKeys(line)));
}
