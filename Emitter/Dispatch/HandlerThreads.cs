using System.Runtime.Versioning;
using Emitter.Threading;

namespace Emitter.Dispatch;

/// <summary>The threads on which the handlers of all clients run. See docs/internals/dispatch.md.</summary>
[UnsupportedOSPlatform("browser")]
internal static class HandlerThreads
{
    public static readonly QuietThreads Shared = new("Emitter handler", maxThreads: 256, QuietThreads.UsualIdleTime);
}
