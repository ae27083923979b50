using System.Runtime.CompilerServices;
using System.Text;

namespace Emitter.Sample.Input;

/// <summary>
/// Splits input at LF, CRLF or CR, and yields each line as soon as its end is read. Unlike StreamReader it bounds a
/// line, stays strict after a byte-order mark, and decodes line by line, so that it can say which one is wrong.
/// </summary>
internal sealed class LineReader(InputSource input, Encoding? declared, int maxLineBytes)
{
    private const int WidestUnit = 4;

    private readonly byte[] _buffer = new byte[(maxLineBytes + 2) * WidestUnit];
    private Encoding _encoding = declared ?? Encodings.Utf8;
    private bool _isMarked;
    private int _start;
    private int _end;
    private long _number = 1;

    public async IAsyncEnumerable<Line> ReadAsync([EnumeratorCancellation] CancellationToken cancellationToken)
    {
        bool isOpen = true;
        while (isOpen && Encodings.IsPartOfMark(_buffer.AsMemory(0, _end)))
            isOpen = await FillAsync(cancellationToken);
        if (Encodings.FromMark(_buffer.AsMemory(0, _end)) is { } marked)
        {
            _encoding = marked;
            _isMarked = true;
        }

        byte[] lineFeed = _encoding.GetBytes("\n");
        byte[] carriageReturn = _encoding.GetBytes("\r");
        int unit = lineFeed.Length;
        int length = 0;
        bool followsReturn = false;
        do
        {
            while (_start + length + unit <= _end)
            {
                ReadOnlySpan<byte> next = _buffer.AsSpan(_start + length, unit);
                bool isReturn = next.SequenceEqual(carriageReturn);
                if (!isReturn && !next.SequenceEqual(lineFeed))
                {
                    length += unit;
                    continue;
                }
                cancellationToken.ThrowIfCancellationRequested();
                if (isReturn || length > 0 || !followsReturn)
                    yield return Decode(length);
                _start += length + unit;
                length = 0;
                followsReturn = isReturn;
            }
        }
        while (isOpen && await FillAsync(cancellationToken));

        // What is left may be no more than a byte-order mark.
        if (Decode(_end - _start) is { Utf8.Length: > 0 } last)
            yield return last;
    }

    private async Task<bool> FillAsync(CancellationToken cancellationToken)
    {
        _buffer.AsSpan(_start.._end).CopyTo(_buffer);
        _end -= _start;
        _start = 0;
        if (_end == _buffer.Length)
            throw TooLong();
        int read = await input.ReadAsync(_buffer.AsMemory(_end), cancellationToken);
        _end += read;
        return read > 0;
    }

    private Line Decode(int length)
    {
        ReadOnlySpan<byte> bytes = _buffer.AsSpan(_start, length);
        if (_encoding.IsSingleByte || _encoding.CodePage == Encodings.Utf8.CodePage)
            ThrowIfWideOrBinary(bytes);
        try
        {
            // Files that were joined together keep their marks, each at the start of a line.
            byte[] utf8 = Encodings.Utf8.GetBytes(_encoding.GetString(bytes).TrimStart('\uFEFF'));
            return utf8.Length <= maxLineBytes ? new Line(_number++, utf8) : throw TooLong();
        }
        catch (DecoderFallbackException error)
        {
            string fix = _isMarked
                ? "Its byte-order mark names that encoding, so repair the input"
                : "Name its encoding, as in --encoding windows-1252";
            string invalid = Convert.ToHexString(error.BytesUnknown ?? []);
            throw new CommandException($"Line {_number} is not valid {_encoding.WebName}: it has the bytes {invalid}. "
                + $"{fix}, or send it whole with --raw.");
        }
    }

    // UTF-16 without a mark often passes for valid UTF-8.
    private void ThrowIfWideOrBinary(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Contains((byte)0))
        {
            throw new CommandException($"Line {_number} has a zero byte, so it is not {_encoding.WebName} text. "
                + "For UTF-16 give --encoding utf-16le or utf-16be; send binary data whole with --raw.");
        }
    }

    private CommandException TooLong() =>
        new($"Line {_number} is too long for one message, which holds less than {maxLineBytes} bytes. Split it.");
}
