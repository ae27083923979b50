namespace Emitter.Tests.Support;

/// <summary>The seeds of the model and chaos tests. EMITTER_TEST_SEEDS sets how many run.</summary>
internal static class Seeds
{
    private static readonly string Wanted = Environment.GetEnvironmentVariable("EMITTER_TEST_SEEDS");

    public static IEnumerable<int> All => Enumerable.Range(1, int.TryParse(Wanted, out int count) ? count : 2);
}
