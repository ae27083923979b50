namespace Emitter.Sample.Doctor;

/// <summary>What a key permits on a channel. A permission in neither set could not be tried.</summary>
/// <param name="Channel">Where it was tried.</param>
/// <param name="Allowed">What the broker did.</param>
/// <param name="Refused">What the broker did not do.</param>
internal sealed record KeyFindings(string Channel, KeyAccess Allowed, KeyAccess Refused)
{
    public const KeyAccess Usual = KeyAccess.ReadWrite | KeyAccess.StoreLoad | KeyAccess.Presence;

    public bool IsMaster { get; init; }

    public KeyAccess Unknown => IsMaster || Allowed == KeyAccess.Extend ? KeyAccess.None : Usual & ~Allowed & ~Refused;

    public bool Allows(KeyAccess access) => Allowed.HasFlag(access);

    public KeyFindings With(KeyAccess access, bool? isAllowed) => isAllowed switch
    {
        true => this with { Allowed = Allowed | access },
        false => this with { Refused = Refused | access },
        null => this,
    };
}
