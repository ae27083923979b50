using Spectre.Console;

namespace Emitter.Sample.Output;

/// <summary>The streams that a live view can be drawn on. Each is null if it is redirected or has no cursor.</summary>
internal static class Terminal
{
    public static IAnsiConsole? Output => Console.IsOutputRedirected ? null : On(Console.Out);

    public static IAnsiConsole? Error => Console.IsErrorRedirected ? null : On(Console.Error);

    private static IAnsiConsole? On(TextWriter writer)
    {
        if (Environment.GetEnvironmentVariable("TERM") == "dumb")
            return null;

        // Left to itself, Spectre also asks whether the other streams are redirected.
        return AnsiConsole.Create(new AnsiConsoleSettings
        {
            Out = new AnsiConsoleOutput(writer),
            Ansi = AnsiSupport.Yes,
            Interactive = InteractionSupport.Yes,
        });
    }
}
