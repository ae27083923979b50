namespace Emitter.Sample.Input;

/// <summary>A line of input, counted from 1, without its line end.</summary>
internal readonly record struct Line(long Number, byte[] Utf8);
