namespace Emitter.Sample.Parsing;

/// <summary>How a value is written. A wrong one is never repeated in the error: it may be a misplaced key.</summary>
/// <param name="Name">What help calls the value.</param>
/// <param name="Expected">What an error says that the option takes.</param>
/// <param name="Parse">Returns null for a wrong value, or throws a <see cref="FormatException"/> that says why.</param>
internal sealed record ValueForm<T>(string Name, string Expected, Func<string, T?> Parse)
{
    /// <summary>Returns the value, or else sets a fault that begins with the name of its source.</summary>
    public T? Read(string text, string source, out string? fault)
    {
        try
        {
            T? value = Parse(text);
            fault = value is null ? $"{source} takes {Expected}." : null;
            return value;
        }
        catch (FormatException error)
        {
            fault = $"{source} is ambiguous: {error.Message}";
            return default;
        }
    }
}
