using System.Threading.Channels;
using Emitter.Sample.Output;
using Spectre.Console;

namespace Emitter.Sample.Demo;

/// <summary>Prints the demo, and fails it unless exactly what it expects arrives.</summary>
internal sealed class Screen(CancellationToken cancellationToken)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    private readonly Channel<string> _arrived = Channel.CreateBounded<string>(100);
    private int _step;

    public static void Say(string text) => Console.WriteLine($"   {SafeText.Of(text)}");

    public void Step(string title) => Heading($"{++_step}. {title}");

    /// <summary>Takes what a handler received, from any thread. <see cref="ExpectAsync"/> prints it.</summary>
    public void Show(string line) => _arrived.Writer.TryWrite(line);

    /// <summary>Waits for these lines, in any order.</summary>
    public async Task ExpectAsync(params string[] lines)
    {
        List<string> missing = [.. lines];
        try
        {
            while (missing.Count > 0)
            {
                Task<string> next = _arrived.Reader.ReadAsync(cancellationToken).AsTask();
                string line = await next.WaitAsync(Patience, cancellationToken);
                Say(line);
                if (!missing.Remove(line))
                    throw Unexpected(line);
            }
        }
        catch (TimeoutException)
        {
            throw new CommandException(
                $"The demo waited {Patience.TotalSeconds} s for '{missing[0]}', and it did not arrive. "
                + "On your own broker, doctor prints the options that it needs.");
        }
    }

    public void Finish(string text)
    {
        if (_arrived.Reader.TryRead(out string? line))
            throw Unexpected(line);
        Heading(text);
    }

    private static CommandException Unexpected(string line) => new($"The demo did not expect '{line}'.");

    private static void Heading(string text)
    {
        Console.WriteLine();
        if (Console.IsOutputRedirected)
            Console.WriteLine(text);
        else
            AnsiConsole.MarkupLineInterpolated($"[bold]{text}[/]");
    }
}
