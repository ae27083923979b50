using Avalonia.Controls;
using Avalonia.Input;
using Avalonia.Interactivity;

namespace Emitter.Sample.Desktop;

internal sealed partial class ChatWindow : Window
{
    private readonly ChatRoom _room;
    private bool _followsNewest = true;
    private bool _isLeaving;
    private bool _hasLeft;

    public ChatWindow(ChatRoom room)
    {
        InitializeComponent();
        _room = room;
        DataContext = room;

        // Dropping old lines moves the offset too, so only the reader's own input can show that they have scrolled up.
        Transcript.AddHandler(PointerWheelChangedEvent, OnTranscriptWheel, RoutingStrategies.Tunnel);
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

    // The window stays until the room has been left, so that a last message is not lost.
    protected override async void OnClosing(WindowClosingEventArgs e)
    {
        base.OnClosing(e);
        if (_hasLeft)
            return;
        e.Cancel = true;
        if (_isLeaving)
            return;

        _isLeaving = true;
        if (await _room.MayLeaveAsync())
        {
            await _room.DisposeAsync();
            _hasLeft = true;
            Dispatcher.Post(Close);
        }
        _isLeaving = false;
    }

    private async void OnDraftKeyDown(object? sender, KeyEventArgs e)
    {
        string text = Draft.Text?.Trim() ?? "";
        if (e.Key != Key.Enter || text.Length == 0)
            return;
        Draft.Clear();
        Transcript.ScrollToEnd();
        if (!await _room.SendAsync(text))
            Draft.Text = $"{Draft.Text} {text}".TrimStart();
    }

    private async void OnDraftChanged(object? sender, TextChangedEventArgs e)
    {
        if (!string.IsNullOrEmpty(Draft.Text))
            await _room.NoteTypingAsync();
    }

    private void OnWaitingScrolled(object? sender, ScrollChangedEventArgs e)
    {
        if (e.ExtentDelta.Y > 0)
            Waiting.ScrollToEnd();
    }

    private void OnTranscriptWheel(object? sender, PointerWheelEventArgs e)
    {
        bool scrollsUp = e.Delta.Y > 0 && Transcript.Offset.Y > 0;
        if (scrollsUp)
            _followsNewest = false;
    }

    private void OnTranscriptScrolled(object? sender, ScrollChangedEventArgs e)
    {
        if (IsAtNewest)
            _followsNewest = true;
        else if (_followsNewest)
            Transcript.ScrollToEnd();
    }
}
