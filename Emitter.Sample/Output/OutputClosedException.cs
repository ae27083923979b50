namespace Emitter.Sample.Output;

/// <summary>Whoever read standard output has gone, as <c>head</c> does.</summary>
internal sealed class OutputClosedException : Exception;
