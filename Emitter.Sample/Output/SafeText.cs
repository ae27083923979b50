using System.Buffers;
using System.Globalization;
using System.Text;

namespace Emitter.Sample.Output;

/// <summary>Spells out whatever could steer a terminal, break a line, reorder text or hide in it.</summary>
internal static class SafeText
{
    public static string Of(string text) =>
        text.AsSpan().ContainsAnyExceptInRange(' ', '~') ? Of(Encoding.UTF8.GetBytes(text)) : text;

    /// <summary>Characters get JSON's escapes, so JSON stays JSON. Invalid bytes become <c>\xNN</c>.</summary>
    public static string Of(ReadOnlySpan<byte> utf8)
    {
        if (!utf8.ContainsAnyExceptInRange((byte)' ', (byte)'~'))
            return Encoding.ASCII.GetString(utf8);

        var text = new StringBuilder(utf8.Length);
        Span<char> units = stackalloc char[2];
        for (int length; !utf8.IsEmpty; utf8 = utf8[length..])
        {
            if (Rune.DecodeFromUtf8(utf8, out Rune rune, out length) != OperationStatus.Done)
            {
                foreach (byte invalid in utf8[..length])
                    text.Append(CultureInfo.InvariantCulture, $"\\x{invalid:X2}");
                continue;
            }

            bool isHarmless = IsHarmless(rune);
            foreach (char unit in units[..rune.EncodeToUtf16(units)])
            {
                if (isHarmless)
                    text.Append(unit);
                else
                    text.Append(Escape(unit));
            }
        }
        return text.ToString();
    }

    // The two joiners are format characters too, but emoji and several scripts are spelt with them.
    private static bool IsHarmless(Rune rune) => Rune.GetUnicodeCategory(rune) switch
    {
        UnicodeCategory.Format => rune.Value is 0x200C or 0x200D,
        UnicodeCategory.Control or UnicodeCategory.LineSeparator or UnicodeCategory.ParagraphSeparator => false,
        _ => true,
    };

    private static string Escape(char unit) => unit switch
    {
        '\n' => @"\n",
        '\r' => @"\r",
        '\t' => @"\t",
        _ => $"\\u{(int)unit:X4}",
    };
}
