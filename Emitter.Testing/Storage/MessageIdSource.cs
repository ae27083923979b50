using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>The ids of one run of a broker, which has its own node bytes and counts from the start.</summary>
internal sealed class MessageIdSource(uint contract)
{
    private readonly uint _node = (uint)Random.Shared.NextInt64();
    private uint _number;

    public uint NextNumber() => Interlocked.Increment(ref _number);

    public byte[] Create(ChannelPath channel, long second, uint number) =>
        MessageId.Create(contract, channel, second, number, _node);
}
