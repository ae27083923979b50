namespace Emitter.Connection;

/// <summary>How full a queue is that pauses the connection instead of dropping.</summary>
internal enum Pressure
{
    None,

    /// <summary>Over its bound. Reading goes on only while a call awaits an answer, since the handler may be that caller.</summary>
    Full,

    /// <summary>So far over that reading stops whatever is awaited.</summary>
    Overrun,
}
