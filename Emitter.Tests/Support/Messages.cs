namespace Emitter.Tests.Support;

internal sealed class Messages : Recorder<Message>
{
    public List<string> Texts => Items.ConvertAll(message => message.Text);

    /// <summary>The texts before a marker, once it has come: the way to show that something did not arrive.</summary>
    public async Task<List<string>> BeforeAsync(string marker)
    {
        await WaitAsync(message => message.Text == marker);
        return [.. Texts.TakeWhile(text => text != marker)];
    }
}
