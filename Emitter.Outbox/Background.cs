namespace Emitter.Outbox;

internal static class Background
{
    /// <summary>Starts a loop that outlives its caller, free of the caller's trace and async locals.</summary>
    public static Task Run(Func<Task> loop)
    {
        using (ExecutionContext.SuppressFlow())
            return Task.Run(loop);
    }
}
