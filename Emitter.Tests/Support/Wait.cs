using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Emitter.Tests.Support;

internal static class Wait
{
    /// <summary>Only a failing test waits this long.</summary>
    public static readonly TimeSpan Limit = TimeSpan.FromSeconds(30);

    public static Task UntilAsync(
        Func<bool> condition, [CallerArgumentExpression(nameof(condition))] string what = null) =>
        UntilAsync(() => Task.FromResult(condition()), what);

    public static Task UntilAsync(
        Func<bool> condition, TimeSpan limit, [CallerArgumentExpression(nameof(condition))] string what = null) =>
        PollAsync(() => Task.FromResult(condition()), limit, what);

    public static Task UntilAsync(
        Func<Task<bool>> condition, [CallerArgumentExpression(nameof(condition))] string what = null) =>
        PollAsync(condition, Limit, what);

    private static async Task PollAsync(Func<Task<bool>> condition, TimeSpan limit, string what)
    {
        var waited = Stopwatch.StartNew();
        while (!await condition())
        {
            if (waited.Elapsed > limit)
                throw new TimeoutException($"Never came true: {what}");
            await Task.Delay(5);
        }
    }

    /// <summary>The exception that a call ends with.</summary>
    public static async Task<T> FailureAsync<T>(Func<Task> call)
        where T : Exception
    {
        try
        {
            await call().WaitAsync(Limit);
        }
        catch (T expected)
        {
            return expected;
        }
        throw new AssertionException($"Expected {typeof(T).Name}, but the call succeeded.");
    }

    public static Task<EmitterException> FailureAsync(Func<Task> call) => FailureAsync<EmitterException>(call);
}
