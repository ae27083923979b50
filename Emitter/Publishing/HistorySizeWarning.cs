using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Protocol;

namespace Emitter.Publishing;

/// <summary>Warns of a stored message that history can never return. The broker accepts it without a word.</summary>
internal sealed class HistorySizeWarning(ConnectionSettings settings)
{
    private static readonly TimeSpan Interval = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();
    private long? _warnedAt;

    public void Check(string channel, int payloadLength)
    {
        if (BrokerLimits.FitsHistoryReply(ChannelName.Levels(channel), payloadLength))
            return;
        lock (_lock)
        {
            if (_warnedAt is { } warnedAt && settings.Time.GetElapsedTime(warnedAt) < Interval)
                return;
            _warnedAt = settings.Time.GetTimestamp();
        }
        settings.Logger.TooLargeForHistory(payloadLength, ChannelName.Concrete(channel));
    }
}
