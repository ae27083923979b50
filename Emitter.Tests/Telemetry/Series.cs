namespace Emitter.Tests.Telemetry;

/// <summary>One series of an instrument. A histogram's value is its count.</summary>
internal sealed record Series(string Name, string Unit, Dictionary<string, object> Tags, long Value, double Sum);
