namespace Emitter.Sample.Doctor;

/// <summary>How often the broker writes to a connection.</summary>
/// <param name="WritesPerSecond">An estimate of its <c>flushRate</c>.</param>
/// <param name="IsLowerBound">Nothing was held back at this rate, so the limit is higher.</param>
internal sealed record Pacing(int WritesPerSecond, bool IsLowerBound);
