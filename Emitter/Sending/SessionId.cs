namespace Emitter.Sending;

/// <summary>Names one socket's life. Each attempt to connect takes the next number, from 1.</summary>
internal readonly record struct SessionId(long Number)
{
    public bool IsFirstAttempt => Number == 1;
}
