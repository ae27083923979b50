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
}
