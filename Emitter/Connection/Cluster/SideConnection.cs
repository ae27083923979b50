using Emitter.Sending;
using Emitter.Transport;
using Microsoft.Extensions.Logging.Abstractions;

namespace Emitter.Connection;

/// <summary>
/// An extra connection to one node, for requests alone. It leaves no will, and shows in nobody's presence.
/// </summary>
internal sealed class SideConnection : IConnectionListener, IMessageSink
{
    public IMessageSink Messages => this;

    /// <summary>Not yet connected. It shares the client's keys, and its failures reach the calls made on it.</summary>
    public static BrokerConnection To(Endpoint endpoint, BrokerConnection client)
    {
        ConnectionSettings settings = client.Settings with
        {
            Endpoints = [endpoint],

            // Only a cluster needs side connections, declared or not, and there connects must be paced.
            IsCluster = true,
            Will = null,
            Reconnect = false,
            RetryFirstConnect = false,
            FlushTimeout = TimeSpan.Zero,
            Logger = NullLogger.Instance,
        };
        return new BrokerConnection(settings, new SideConnection(), client.Keys);
    }

    public bool IsSubscribedTo(string channel) => false;

    public Task RestoreAsync(SessionId session) => Task.CompletedTask;

    public void Route(string channel, ulong channelHash, ReadOnlySpan<byte> payload) { }

    public void Flush() { }

    public void OnPresence(ReadOnlySpan<byte> json, bool mayBeForged) { }

    public void OnPublishRefused() { }

    public void OnError(EmitterException error) { }

    public void OnStateChanged(ConnectionStateChange change) { }
}
