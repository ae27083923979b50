using System.Text;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Input;

/// <summary>Encodings that throw on bytes that they cannot decode. .NET's usual ones put in a replacement.</summary>
internal static class Encodings
{
    // UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    private static readonly Encoding[] Marked =
        [Strict("utf-8"), Strict("utf-32le"), Strict("utf-32be"), Strict("utf-16le"), Strict("utf-16be")];

    public static Encoding Utf8 => Marked[0];

    public static ValueForm<Encoding> Form { get; } =
        new("name", "the name of an encoding, such as utf-16le, windows-1252 or shift_jis", Find);

    /// <summary>Whether more bytes could change what <see cref="FromMark"/> says.</summary>
    public static bool IsPartOfMark(ReadOnlyMemory<byte> start) => Array.Exists(
        Marked, encoding => encoding.Preamble.Length > start.Length && encoding.Preamble.StartsWith(start.Span));

    public static Encoding? FromMark(ReadOnlyMemory<byte> start) =>
        Array.Find(Marked, encoding => start.Span.StartsWith(encoding.Preamble));

    /// <summary>The runtime has decoded the command line already, and put U+FFFD for bytes that it could not.</summary>
    public static byte[] OfArgument(string text) => text.Contains('\uFFFD', StringComparison.Ordinal)
        ? throw new CommandException(
            "The message is not valid UTF-8, or holds U+FFFD. Pass it on standard input, with --encoding or --raw.",
            ExitCode.Usage)
        : Utf8.GetBytes(text);

    private static Encoding? Find(string name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            return Strict(name.Trim());
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            return null;
        }
    }

    private static Encoding Strict(string name) =>
        Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback);
}
