using Emitter.Testing.Channels;

namespace Emitter.Testing;

/// <summary>
/// The messages that a broker accepted, wills included, for a test to await and inspect. It keeps the latest 1,000.
/// Requests and refused messages are not in it. Thread-safe.
/// </summary>
public sealed class PublishLog
{
    private const int Capacity = 1000;
    private const int MaxWaitCount = 1_000_000;
    private static readonly TimeSpan DefaultTimeout = TimeSpan.FromSeconds(10);

    private readonly object _gate = new();
    private readonly Queue<Entry> _latest = new();
    private readonly List<Waiter> _waiters = [];
    private long _count;

    internal PublishLog()
    {
    }

    /// <summary>How many messages were accepted since the start or <see cref="Clear"/>, kept or not.</summary>
    public long Count
    {
        get
        {
            lock (_gate)
                return _count;
        }
    }

    /// <summary>Copies the messages that are kept.</summary>
    /// <returns>Up to 1,000 messages, oldest first.</returns>
    public IReadOnlyList<PublishedMessage> Snapshot()
    {
        lock (_gate)
            return [.. _latest.Select(entry => entry.ToMessage())];
    }

    /// <summary>Forgets the messages so far, so that a wait sees only later ones.</summary>
    public void Clear()
    {
        lock (_gate)
        {
            _latest.Clear();
            _count = 0;
        }
    }

    /// <summary>Waits for the first message on a channel or below it, which may be one that is already kept.</summary>
    /// <param name="channel">The channel, in which <c>+</c> is any one level. <c>#</c> is every channel.</param>
    /// <param name="timeout">How long to wait, on the real clock. The default is 10 s.</param>
    /// <param name="cancellationToken">Cancels the wait.</param>
    /// <returns>The message.</returns>
    /// <exception cref="ArgumentException">The channel is malformed.</exception>
    /// <exception cref="TimeoutException">None came in time.</exception>
    public async Task<PublishedMessage> WaitAsync(
        string channel, TimeSpan? timeout = null, CancellationToken cancellationToken = default)
    {
        var messages = await WaitAsync(channel, 1, timeout, cancellationToken).ConfigureAwait(false);
        return messages[0];
    }

    /// <summary>Waits for the first messages on a channel or below it, starting with those already kept.</summary>
    /// <param name="channel">The channel, in which <c>+</c> is any one level. <c>#</c> is every channel.</param>
    /// <param name="count">
    /// How many to wait for, from 1 to 1,000,000. None that comes during the wait is missed.
    /// </param>
    /// <param name="timeout">How long to wait, on the real clock. The default is 10 s.</param>
    /// <param name="cancellationToken">Cancels the wait.</param>
    /// <returns>Exactly that many messages, oldest first.</returns>
    /// <exception cref="ArgumentException">The channel is malformed or the count out of range.</exception>
    /// <exception cref="TimeoutException">Too few came in time.</exception>
    public async Task<IReadOnlyList<PublishedMessage>> WaitAsync(
        string channel, int count, TimeSpan? timeout = null, CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(count);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(count, MaxWaitCount);
        var waiter = new Waiter(ParseFilter(channel), count);
        lock (_gate)
        {
            foreach (Entry entry in _latest)
                waiter.Offer(entry);
            _waiters.Add(waiter);
        }

        try
        {
            await waiter.Filled.WaitAsync(timeout ?? DefaultTimeout, cancellationToken).ConfigureAwait(false);
            return waiter.Messages;
        }
        catch (TimeoutException)
        {
            throw new TimeoutException(DescribeShortfall(channel, waiter.Messages.Count, count));
        }
        finally
        {
            lock (_gate)
                _waiters.Remove(waiter);
        }
    }

    internal void Add(ChannelPath channel, byte[] payload, string? username, bool retain, long storedSeconds)
    {
        var entry = new Entry(channel, payload, username, retain, storedSeconds);
        lock (_gate)
        {
            _count++;
            if (_latest.Count == Capacity)
                _latest.Dequeue();
            _latest.Enqueue(entry);
            foreach (Waiter waiter in _waiters)
                waiter.Offer(entry);
        }
    }

    private static uint[] ParseFilter(string channel)
    {
        ArgumentNullException.ThrowIfNull(channel);
        if (ChannelPath.Parse(channel.EndsWith('/') ? channel : channel + "/") is not { Levels: var levels })
            throw new ArgumentException("The channel must be levels such as sensors/+/temp.", nameof(channel));

        // What is below a channel matches anyway, so a final # adds nothing.
        return levels[^1] == ChannelPath.AnyLevels ? levels[..^1] : levels;
    }

    private string DescribeShortfall(string channel, int found, int wanted)
    {
        lock (_gate)
        {
            string latest = _latest.Count == 0 ? "" : $", the latest to '{_latest.Last().Channel.Text}'";
            return $"{found} of {wanted} messages were published to '{channel}' in time. "
                + $"The broker accepted {_count} in all{latest}. A message whose key was refused does not count.";
        }
    }

    // A value, so that a flood allocates nothing here.
    private readonly record struct Entry(
        ChannelPath Channel, byte[] Payload, string? Username, bool Retain, long StoredSeconds)
    {
        public PublishedMessage ToMessage() => new(
            Channel.Text,
            Payload,
            string.IsNullOrEmpty(Username) ? null : Username,
            Retain,
            StoredSeconds > 0 ? TimeSpan.FromSeconds(StoredSeconds) : null);
    }

    private sealed class Waiter(uint[] filter, int count)
    {
        private readonly TaskCompletionSource _filled = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task Filled => _filled.Task;

        public List<PublishedMessage> Messages { get; } = [];

        public void Offer(in Entry entry)
        {
            if (Messages.Count == count || !entry.Channel.StartsWith(filter))
                return;
            Messages.Add(entry.ToMessage());
            if (Messages.Count == count)
                _filled.SetResult();
        }
    }
}
