namespace Emitter.Protocol;

internal sealed class HistoryReply
{
    public List<StoredReply?>? Messages { get; set; }
}
