using System.Text;
using Spectre.Console;
using Spectre.Console.Rendering;

namespace Emitter.Sample.Output;

/// <summary>A live table of a roster. Names go in as <see cref="Text"/>, which has no markup.</summary>
internal sealed class RosterTable(IAnsiConsole terminal, EmitterClient client, PresenceRoster roster)
{
    private const int LinesAroundRows = 8;

    // Drawing by the clock costs the same however fast members come and go.
    private static readonly TimeSpan FrameTime = TimeSpan.FromMilliseconds(200);

    public Task ShowAsync(CancellationToken cancellationToken) => terminal.Live(Text.Empty).StartAsync(async view =>
    {
        object? drawn = null;
        while (!roster.Completion.IsCompleted && !cancellationToken.IsCancellationRequested)
        {
            Profile screen = terminal.Profile;
            object current = (roster.Members, roster.IsComplete, client.State, screen.Width, screen.Height);
            if (!current.Equals(drawn))
                view.UpdateTarget(Draw(roster.Members));
            drawn = current;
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
            IRenderable name = string.IsNullOrEmpty(member.Username)
                ? new Text("(none)", Color.Grey)
                : new Text(Shorten(SafeText.Of(member.Username), nameWidth));
            table.AddRow(name, new Text(SafeText.Of(member.Id)));
        }

        string title = $"{SafeText.Of(roster.Channel)}  {members.Count} present";
        if (!roster.IsComplete)
            title += ", perhaps more";
        if (members.Count > room)
            title += $", the latest {room} shown";
        Color stateColor = client.State == ConnectionState.Connected ? Color.Green : Color.Yellow;
        return new Rows(
            new Text(title, new Style(decoration: Decoration.Bold)),
            table,
            new Text($"{client.State}. Ctrl+C ends.", stateColor));
    }

    private static string Shorten(string text, int width)
    {
        var kept = new StringBuilder();
        int cells = 0;
        foreach (Rune rune in text.EnumerateRunes().Take(width))
        {
            cells += rune.ToString().GetCellWidth();
            if (cells > width)
                break;
            kept.Append(rune);
        }
        return kept.Length == text.Length ? text : $"{kept}…";
    }
}
