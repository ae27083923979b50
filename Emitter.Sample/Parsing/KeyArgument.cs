using System.CommandLine;

namespace Emitter.Sample.Parsing;

/// <summary>An argument that is a key. One key in 64 begins with '-', and must not be taken for an option.</summary>
internal sealed class KeyArgument() : Argument<string>("key");
