using System.Diagnostics;

namespace Emitter.Testing.Timing;

/// <summary>Measures time that passes by itself, and also when a test advances its fake clock.</summary>
internal sealed class EitherClockStopwatch(TimeProvider clock)
{
    private readonly long _realStart = Stopwatch.GetTimestamp();
    private readonly long _clockStart = clock.GetTimestamp();

    public TimeSpan Elapsed
    {
        get
        {
            TimeSpan real = Stopwatch.GetElapsedTime(_realStart);
            return clock == TimeProvider.System ? real : real + clock.GetElapsedTime(_clockStart);
        }
    }
}
