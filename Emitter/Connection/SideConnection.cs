using Microsoft.Extensions.Logging.Abstractions;

namespace Emitter.Connection;

/// <summary>A short-lived connection to one node, for requests alone. It leaves no will, and shows in nobody's presence.</summary>
internal sealed class SideConnection : IConnectionListener
{
    /// <summary>Not yet connected. Its failures reach the calls made on it.</summary>
    public static BrokerConnection To(Endpoint endpoint, ConnectionSettings settings) => new(
        settings with { Endpoints = [endpoint], Will = null, Reconnect = false, RetryFirstConnect = false, Logger = NullLogger.Instance },
        new SideConnection());

    public bool IsSubscribedTo(string channel) => false;

    public Task RestoreAsync(long session) => Task.CompletedTask;

    public void OnMessage(string channel, ulong channelHash, ReadOnlySpan<byte> payload) { }

    public void OnMessagesEnd() { }

    public void OnPresence(ReadOnlySpan<byte> json, bool mayBeForged) { }

    public void OnPublishRefused() { }

    public void OnError(EmitterException error) { }

    public void OnStateChanged(ConnectionStateChange change) { }
}
