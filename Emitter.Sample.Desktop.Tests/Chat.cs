using Avalonia;
using Avalonia.Controls;
using Avalonia.Headless;
using Avalonia.Input;
using Avalonia.Media.Imaging;
using Avalonia.VisualTree;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Sample.Desktop.Tests;

/// <summary>Alice's window behind a fault proxy, and Bob, who reaches the broker directly.</summary>
internal sealed class Chat(LocalBroker broker, FaultProxy proxy, EmitterClient bob) : IAsyncDisposable
{
    private readonly ChatSettings _settings = new(proxy.Endpoint, broker.CreateKey(), "chat/lobby", "Alice");
    private ChatRoom _room;

    public LocalBroker Broker => broker;

    public FaultProxy Proxy => proxy;

    public ChatWindow Window { get; private set; }

    public string State => Window.StateLabel.Text;

    /// <summary>Null when it is hidden.</summary>
    public string Banner => TextsIn(Window.Banner).SingleOrDefault();

    /// <summary>The texts in the transcript, without names and times.</summary>
    public List<string> Shown => [.. TextsIn(Window.ShownLines).Chunk(3).Select(line => line[2])];

    public List<string> Pending => TextsIn(Window.PendingLines).FindAll(text => text != "Pending");

    public static async Task<Chat> StartAsync()
    {
        LocalBroker broker = await LocalBroker.StartAsync();
        var bob = new EmitterClient(broker.Endpoint);
        await bob.ConnectAsync();
        return new Chat(broker, await FaultProxy.StartAsync(broker.Endpoint), bob);
    }

    public void Open(Func<ChatSettings, ChatSettings> change = null, TimeProvider clock = null)
    {
        var options = new EmitterOptions
        {
            ReconnectDelay = TimeSpan.FromMilliseconds(10),
            MaxReconnectDelay = TimeSpan.FromMilliseconds(50),
            TimeProvider = clock ?? TimeProvider.System,
        };
        _room = new ChatRoom(change?.Invoke(_settings) ?? _settings, options);
        Window = new ChatWindow(_room);
        Window.Show();
    }

    public Task JoinedAsync() => Wait.UntilAsync(() => TextsIn(Window).Contains("Alice") && _room.Members is not null);

    public Task GoDownAsync()
    {
        proxy.Refusing = true;
        proxy.Cut();
        return Wait.UntilAsync(() => State == "Reconnecting");
    }

    public void Send(string text)
    {
        Window.KeyTextInput(text);
        Window.KeyPressQwerty(PhysicalKey.Enter, RawInputModifiers.None);
        Window.KeyReleaseQwerty(PhysicalKey.Enter, RawInputModifiers.None);
    }

    public Task BobSaysAsync(string text) => BobSaysAsync(new ChatLine("Bob", text, DateTimeOffset.UtcNow));

    public Task BobSaysAsync(ChatLine line) => line.PublishAsync(bob, _settings, CancellationToken.None);

    public async Task BobPublishesAsync(string payload) =>
        await bob.PublishAsync(_settings.Key, _settings.MessageChannel, payload);

    /// <summary>What can be read in a part of the window.</summary>
    public List<string> TextsIn(Visual part)
    {
        Window.UpdateLayout();
        return [.. part.GetVisualDescendants()
            .OfType<TextBlock>()
            .Where(block => block.IsEffectivelyVisible)
            .Select(block => block.Text)];
    }

    /// <summary>Saves a picture of the window beside the test's results.</summary>
    public void Photograph(string name)
    {
        string path = Path.Combine(TestContext.CurrentContext.WorkDirectory, name);
        using WriteableBitmap frame = Window.CaptureRenderedFrame();
        frame.Save(path, new PngBitmapEncoderOptions());
    }

    public async ValueTask DisposeAsync()
    {
        if (_room is not null)
            await _room.DisposeAsync();
        await bob.DisposeAsync();
        await proxy.DisposeAsync();
        await broker.DisposeAsync();
    }
}
