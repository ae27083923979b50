using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Emitter.Tests.Broker.Support;

/// <summary>Waiting, with a limit that only a broken test reaches.</summary>
internal static class Patience
{
    public static readonly TimeSpan Limit = TimeSpan.FromSeconds(30);

    public static async Task UntilAsync(
        Func<bool> condition, [CallerArgumentExpression(nameof(condition))] string text = null)
    {
        long start = Stopwatch.GetTimestamp();
        while (!condition())
        {
            if (Stopwatch.GetElapsedTime(start) > Limit)
                throw new TimeoutException($"Still false: {text}");
            await Task.Delay(5);
        }
    }

    /// <summary>Whether a task is still pending after a moment. A slow machine can only make this true.</summary>
    public static async Task<bool> StaysPendingAsync(Task task) => await Task.WhenAny(task, Task.Delay(200)) != task;
}
