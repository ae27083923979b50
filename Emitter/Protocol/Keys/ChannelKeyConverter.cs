using System.ComponentModel;
using System.Globalization;

namespace Emitter.Protocol;

/// <summary>
/// Lets the configuration binder fill a <see cref="ChannelKey"/>. It checks nothing, because the binder's error would
/// quote the text; a key's form is checked when it is used.
/// </summary>
internal sealed class ChannelKeyConverter : TypeConverter
{
    public override bool CanConvertFrom(ITypeDescriptorContext? context, Type sourceType) =>
        sourceType == typeof(string);

    public override object? ConvertFrom(ITypeDescriptorContext? context, CultureInfo? culture, object value) =>
        value is string text ? new ChannelKey(text) : base.ConvertFrom(context, culture, value);
}
