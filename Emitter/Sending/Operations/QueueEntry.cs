using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// One packet in the <see cref="SendQueue"/>, and the caller waiting on it. Once queued, its state belongs to the
/// queue's lock.
/// </summary>
internal abstract class QueueEntry
{
    private CancellationTokenRegistration _cancellation;

    protected QueueEntry(OperationKind kind)
    {
        Kind = kind;
        Node = new LinkedListNode<QueueEntry>(this);
    }

    public OperationKind Kind { get; protected set; }

    /// <summary>For errors.</summary>
    public abstract string? Channel { get; }

    /// <summary>Emptied when the entry is given up while its id stays reserved.</summary>
    public Memory<byte> Packet { get; set; }

    /// <summary>The packet's remaining length, which is what the broker's limit applies to.</summary>
    public int Size { get; private set; }

    public OnLoss OnLoss { get; set; }

    /// <summary>The only session that this may be sent on; null for any.</summary>
    public SessionId? OnlyOn { get; set; }

    /// <summary>Goes ahead of queued publishes, and while the queue is still closed for a restore.</summary>
    public bool IsUrgent { get; set; }

    /// <summary>The client's own housekeeping, which is no reason to read on while the connection is paused.</summary>
    public bool IsBackground { get; set; }

    /// <summary>Waits through any outage, because something else bounds the wait.</summary>
    public bool HasNoDeadline { get; set; }

    public long StartedAt { get; set; }

    /// <summary>How many queued at-most-once packets go before this one.</summary>
    public long Position { get; set; }

    /// <summary>Its place among the packets that its latest session awaits an answer to, from 1.</summary>
    public long WriteOrder { get; set; }

    public bool WasWritten => WriteOrder != 0;

    /// <summary>The bytes that it holds of the queue's bound.</summary>
    public int Charge { get; set; }

    /// <summary>How many sessions have ended while it waited.</summary>
    public int SessionsOutlived { get; set; }

    /// <summary>How many sessions the broker closed while this was the only packet in flight.</summary>
    public int TrialsLost { get; set; }

    public ReplyHeader? Refusal { get; set; }

    /// <summary>In one of the backlog's lists until it is written.</summary>
    public LinkedListNode<QueueEntry> Node { get; }

    /// <summary>What its caller awaits.</summary>
    public abstract Task Completion { get; }

    /// <summary>Whether a cancellation callback may still be holding this entry.</summary>
    protected bool MayBeCancelled { get; private set; }

    public void CancelWith(Action<object?, CancellationToken> cancel, CancellationToken cancellationToken)
    {
        MayBeCancelled = true;
        _cancellation = cancellationToken.UnsafeRegister(cancel, this);
    }

    public void Succeed(Outcome outcome)
    {
        if (_cancellation.Unregister())
            MayBeCancelled = false;
        SetResult(outcome);
    }

    public void Fail(EmitterException error)
    {
        _cancellation.Unregister();
        SetException(error);
    }

    public abstract bool TryCancel(CancellationToken cancellationToken);

    /// <summary>Runs on the read loop when the broker accepts, before any later message is routed.</summary>
    public abstract void OnAccepted();

    /// <summary>Says that it has succeeded, and that neither the queue nor the caller of this uses it again.</summary>
    public virtual void Recycle()
    {
    }

    protected abstract void SetResult(Outcome outcome);

    protected abstract void SetException(EmitterException error);

    /// <summary>Makes it a new entry for this packet.</summary>
    protected void Reset(Memory<byte> packet)
    {
        Frame.TryMeasure(packet.Span, out _, out int size);
        Packet = packet;
        Size = size;
        WriteOrder = 0;
        SessionsOutlived = 0;
        Refusal = null;
        _cancellation = default;
    }
}
