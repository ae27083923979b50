namespace Emitter.Consuming;

/// <summary>One origin's part of a <see cref="SavedPosition"/>.</summary>
/// <param name="Id">The four bytes that its message ids share.</param>
/// <param name="Through">All of its messages through this second are handled.</param>
/// <param name="Counters">Those handled after that, by second, as <see cref="CounterRanges"/>.</param>
internal sealed record SavedOrigin(uint Id, long Through, Dictionary<long, string> Counters);
