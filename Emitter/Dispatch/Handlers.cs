namespace Emitter.Dispatch;

/// <summary>Adapts the forms in which an application may write a handler.</summary>
internal static class Handlers
{
    public static Handler<T> From<T>(Action<T> handler)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return (item, _) =>
        {
            handler(item);
            return default;
        };
    }

    public static Handler<T> From<T>(Func<T, ValueTask> handler)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return (item, _) => handler(item);
    }

    public static Handler<T> From<T>(Func<T, CancellationToken, ValueTask> handler)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return new Handler<T>(handler);
    }

    public static Handler<T> FromTask<T, TTask>(Func<T, TTask> handler)
        where TTask : Task?
    {
        ArgumentNullException.ThrowIfNull(handler);
        return (item, _) => AsValueTask(handler(item));
    }

    public static Func<T, ValueTask> WithValueTask<T>(Func<T, Task?> handler)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return item => AsValueTask(handler(item));
    }

    public static Func<T, CancellationToken, ValueTask> WithValueTask<T>(Func<T, CancellationToken, Task?> handler)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return (item, token) => AsValueTask(handler(item, token));
    }

    /// <summary>A handler such as <c>m => store?.SaveAsync(m)</c> returns null when it has nothing to do.</summary>
    private static ValueTask AsValueTask(Task? task) => task is null ? default : new ValueTask(task);
}
