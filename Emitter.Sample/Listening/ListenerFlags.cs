using System.CommandLine;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Listening;

/// <summary>The options that <c>sub</c> and <c>reply</c> share.</summary>
internal static class ListenerFlags
{
    public static ValueOption<int?> Count { get; } =
        new("--count -C", Forms.Number(1), "End after this many messages.");

    public static ValueOption<TimeSpan?> Wait { get; } = new(
        "--wait -W", Forms.Duration, "End after listening this long. It is a failure if --count was not reached.");

    public static ValueOption<string> Group { get; } =
        new("--group -g", Forms.Text("name"), "Join a share group, in which each message goes to one member.");

    public static ValueOption<string> Username { get; } =
        new("--username -u", Forms.Text("name"), "The name that others see in presence.");

    public static Option[] All { get; } = [Count, Wait, Group, Username];
}
