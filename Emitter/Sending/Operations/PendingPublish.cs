using System.Buffers;
using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// A publish that waits for room or for the broker's answer. It is reused with its buffer, so that a call allocates
/// only its task. The task is never reused: callers block on it, keep it and await it twice.
/// </summary>
internal sealed class PendingPublish(PublishPool pool) : QueueEntry(OperationKind.Publish)
{
    private const int SmallestBuffer = 128;
    private const int Overhead = 256;

    private TaskCompletionSource _completion = null!;
    private byte[] _buffer = [];
    private string _channel = "";

    public override string Channel => ChannelName.Concrete(_channel);

    public override Task Completion => _completion.Task;

    /// <summary>The memory that it holds.</summary>
    public int Weight => _buffer.Length + Overhead;

    /// <summary>Set only while its key has yet to be accepted.</summary>
    public Action? Accepted { get; set; }

    public void Begin(in PublishPacket packet, string channel)
    {
        int wanted = Math.Max(packet.Length, SmallestBuffer);
        if (_buffer.Length < wanted || _buffer.Length > 2 * wanted)
        {
            ArrayPool<byte>.Shared.Return(_buffer);
            _buffer = ArrayPool<byte>.Shared.Rent(wanted);
        }
        packet.WriteTo(_buffer);
        Reset(_buffer.AsMemory(0, packet.Length));

        Kind = packet.IsAcknowledged ? OperationKind.Publish : OperationKind.QueuedPublish;
        IsUrgent = packet.IsAcknowledged && KeySource.CallerIsProvider;
        OnLoss = OnLoss.Repeat;
        Accepted = null;
        _channel = channel;
        _completion = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
    }

    public override bool TryCancel(CancellationToken cancellationToken)
    {
        DropBuffer();
        return _completion.TrySetCanceled(cancellationToken);
    }

    public override void OnAccepted() => Accepted?.Invoke();

    public override void Recycle()
    {
        if (!MayBeCancelled && Completion.IsCompletedSuccessfully)
            pool.Return(this);
    }

    protected override void SetResult(Outcome outcome) => _completion.TrySetResult();

    protected override void SetException(EmitterException error)
    {
        DropBuffer();
        _completion.TrySetException(error);
    }

    // One that is given up keeps its packet id until the broker answers, and must not keep its payload too.
    private void DropBuffer() => _buffer = [];
}
