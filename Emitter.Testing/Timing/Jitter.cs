namespace Emitter.Testing.Timing;

/// <summary>Now and then holds a publisher up between two steps, as a busy broker's scheduler does.</summary>
internal sealed class Jitter(TimeSpan longest, Random random)
{
    // Pausing every time would slow all publishers alike, and so reorder less.
    private const int OneIn = 4;

    public Task MaybePauseAsync()
    {
        if (longest == TimeSpan.Zero || random.Next(OneIn) != 0)
            return Task.CompletedTask;
        return Task.Delay((int)Math.Ceiling(longest.TotalMilliseconds * random.NextDouble()));
    }
}
