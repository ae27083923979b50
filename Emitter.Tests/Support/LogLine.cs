using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Support;

internal sealed record LogLine(LogLevel Level, string Text, Exception Exception);
