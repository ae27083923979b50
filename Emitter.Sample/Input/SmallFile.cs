using System.Text;

namespace Emitter.Sample.Input;

/// <summary>Reads a file of settings whole. It may be a pipe, as from <c>&lt;(command)</c>.</summary>
internal static class SmallFile
{
    private const int MaxBytes = 1024 * 1024;

    public static byte[] ReadBytes(string path, string flag)
    {
        using FileStream stream = InputSource.OpenFile(path, flag);
        byte[] buffer = new byte[MaxBytes + 1];
        int length = stream.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        if (length > MaxBytes)
            throw new CommandException($"{flag} takes a file of up to 1 MiB, and '{path}' is larger.", ExitCode.Usage);
        return buffer[..length];
    }

    /// <summary>For text that begins with an ASCII character. Bytes that are not valid become U+FFFD.</summary>
    public static string Decode(byte[] bytes)
    {
        Encoding unmarked = bytes switch
        {
            [not 0, 0, ..] => Encoding.Unicode,
            [0, not 0, ..] => Encoding.BigEndianUnicode,
            _ => Encoding.UTF8,
        };
        using var reader = new StreamReader(new MemoryStream(bytes), unmarked, detectEncodingFromByteOrderMarks: true);
        return reader.ReadToEnd();
    }
}
