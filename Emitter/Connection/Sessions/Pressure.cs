namespace Emitter.Connection;

/// <summary>How full a queue is that pauses the connection instead of dropping.</summary>
internal enum Pressure
{
    None,

    /// <summary>Over its bound. Reading goes on only while a call waits, since that may be the handler's.</summary>
    Full,

    /// <summary>So far over that reading stops even for a waiting call.</summary>
    Overrun,
}
