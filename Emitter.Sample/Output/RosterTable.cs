using Spectre.Console;
using Spectre.Console.Rendering;

namespace Emitter.Sample.Output;

/// <summary>A live table of a roster. What comes from outside goes in as <see cref="Text"/>, which has no markup.</summary>
internal sealed class RosterTable(IAnsiConsole terminal, EmitterClient client, PresenceRoster roster)
{
    private const int LinesAroundRows = 8;

    // Drawing by the clock costs the same however fast members come and go.
    private static readonly TimeSpan FrameTime = TimeSpan.FromMilliseconds(200);

    public Task ShowAsync(CancellationToken cancellationToken) => terminal.Live(Text.Empty).StartAsync(async view =>
    {
        for (object? drawn = null; !roster.Completion.IsCompleted && !cancellationToken.IsCancellationRequested;)
        {
            object shown = (roster.Members, roster.IsComplete, client.State, terminal.Profile.Width, terminal.Profile.Height);
            if (!shown.Equals(drawn))
                view.UpdateTarget(Draw(roster.Members));
            drawn = shown;
            await Task.WhenAny(roster.Completion, Task.Delay(FrameTime, cancellationToken));
        }
    });

    private Rows Draw(IReadOnlyList<PresenceMember> members)
    {
        int room = Math.Max(1, terminal.Profile.Height - LinesAroundRows);
        int nameWidth = Math.Max(8, terminal.Profile.Width - 40);
        Table table = new Table().RoundedBorder().AddColumns("Username", "Connection");
        foreach (PresenceMember member in members.TakeLast(room))
        {
            IRenderable name =
                string.IsNullOrEmpty(member.Username)
                    ? new Text("(none)", Color.Grey)
                    : new Text(Shorten(SafeText.Of(member.Username), nameWidth));
            table.AddRow(name, new Text(SafeText.Of(member.Id)));
        }

        string count =
            $"{members.Count} present{(roster.IsComplete ? "" : ", perhaps more")}{(members.Count > room ? $", the latest {room} shown" : "")}";
        return new Rows(
            new Text($"{SafeText.Of(roster.Channel)}  {count}", new Style(decoration: Decoration.Bold)),
            table,
            new Text($"{client.State}. Ctrl+C ends.", client.State == ConnectionState.Connected ? Color.Green : Color.Yellow));
    }

    private static string Shorten(string text, int width)
    {
        int cells = 0;
        string kept = string.Concat(text.EnumerateRunes().Take(width).TakeWhile(rune => (cells += rune.ToString().GetCellWidth()) <= width));
        return kept.Length == text.Length ? text : kept + "…";
    }
}
