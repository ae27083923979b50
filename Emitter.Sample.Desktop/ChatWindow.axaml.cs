using Avalonia.Controls;
using Avalonia.Input;
using Avalonia.Interactivity;

namespace Emitter.Sample.Desktop;

internal sealed partial class ChatWindow : Window
{
    private readonly ChatRoom _room;
    private bool _followsNewest = true;
    private bool _isLeaving;

    public ChatWindow(ChatRoom room)
    {
        InitializeComponent();
        DataContext = _room = room;

        // Dropping old lines moves the offset too, so only the reader's own input can show that they have scrolled up.
        Transcript.AddHandler(
            PointerWheelChangedEvent, (_, e) => _followsNewest &= e.Delta.Y <= 0 || Transcript.Offset.Y == 0, RoutingStrategies.Tunnel);
        Transcript.AddHandler(PointerPressedEvent, (_, _) => _followsNewest = false, RoutingStrategies.Tunnel);
        Transcript.AddHandler(PointerReleasedEvent, (_, _) => _followsNewest = IsAtNewest, RoutingStrategies.Tunnel);
    }

    private bool IsAtNewest => Transcript.Offset.Y >= Transcript.ScrollBarMaximum.Y - 1;

    protected override async void OnOpened(EventArgs e)
    {
        base.OnOpened(e);
        Draft.Focus();
        await _room.JoinAsync();
    }

    // The window stays until the client has flushed, so that a last message is not lost.
    protected override async void OnClosing(WindowClosingEventArgs e)
    {
        base.OnClosing(e);
        if (_isLeaving)
            return;
        e.Cancel = _isLeaving = true;
        await _room.DisposeAsync();
        Dispatcher.Post(Close);
    }

    private async void OnDraftKeyDown(object? sender, KeyEventArgs e)
    {
        if (e.Key != Key.Enter || _room.Members is null || Draft.Text?.Trim() is not { Length: > 0 } text)
            return;
        Draft.Clear();
        Transcript.ScrollToEnd();
        if (!await _room.SendAsync(text))
            Draft.Text = $"{text} {Draft.Text}".TrimEnd();
    }

    private async void OnDraftChanged(object? sender, TextChangedEventArgs e)
    {
        if (!string.IsNullOrEmpty(Draft.Text))
            await _room.NoteTypingAsync();
    }

    private void OnTranscriptScrolled(object? sender, ScrollChangedEventArgs e)
    {
        if (IsAtNewest)
            _followsNewest = true;
        else if (_followsNewest)
            Transcript.ScrollToEnd();
    }
}
