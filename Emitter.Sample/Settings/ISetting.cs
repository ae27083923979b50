namespace Emitter.Sample.Settings;

/// <summary>A <see cref="Setting{T}"/> of any type.</summary>
internal interface ISetting
{
    string Variable { get; }
}
