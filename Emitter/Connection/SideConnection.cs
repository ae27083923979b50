using Emitter.Sending;
using Emitter.Transport;
using Microsoft.Extensions.Logging.Abstractions;

namespace Emitter.Connection;

/// <summary>A short-lived connection to one node, for requests alone. It leaves no will, and shows in nobody's presence.</summary>
internal sealed class SideConnection : IConnectionListener, IMessageSink
{
    /// <summary>Not yet connected. Its failures reach the calls made on it.</summary>
    public static BrokerConnection To(Endpoint endpoint, ConnectionSettings settings) => new(
        settings with { Endpoints = [endpoint], Will = null, Reconnect = false, RetryFirstConnect = false, Logger = NullLogger.Instance },
        new SideConnection());

    public IMessageSink Messages => this;

    public bool IsSubscribedTo(string channel) => false;

    public Task RestoreAsync(SessionId session) => Task.CompletedTask;

    public void Route(string channel, ulong channelHash, ReadOnlySpan<byte> payload) { }

    public void Flush() { }

    public void OnPresence(ReadOnlySpan<byte> json, bool mayBeForged) { }

    public void OnPublishRefused() { }

    public void OnError(EmitterException error) { }

    public void OnStateChanged(ConnectionStateChange change) { }
}
