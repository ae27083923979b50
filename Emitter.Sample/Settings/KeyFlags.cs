using Emitter.Sample.Parsing;

namespace Emitter.Sample.Settings;

internal static class KeyFlags
{
    public static Setting<string> Key { get; } =
        new("--key -k", "EMITTER_KEY", Forms.Word("key"), "A key for the channel.");

    public static Setting<string> MasterKey { get; } =
        new("--master-key", "EMITTER_MASTER_KEY", Forms.Word("master-key"), "The broker's master key.");
}
