namespace Emitter.Sample.Doctor;

/// <summary>What <c>doctor</c> found out. Null stands for what it could not.</summary>
internal sealed class Findings
{
    /// <summary>As <c>broker --dialect</c> spells it: <c>current</c>, <c>v3.1</c> or <c>v3.0</c>.</summary>
    public string? Release { get; set; }

    public Matcher? Matcher { get; set; }

    public Pacing? Pacing { get; set; }

    public bool? StoresMessages { get; set; }

    /// <summary>A message with a ttl was not stored, and either the key or the broker may be the cause.</summary>
    public bool WasTestMessageLost { get; set; }

    public bool? IsCluster { get; set; }

    /// <summary>Null if only a master key was given.</summary>
    public KeyFindings? Key { get; set; }

    /// <summary>What is wrong, and makes the command fail.</summary>
    public List<string> Problems { get; } = [];
}
