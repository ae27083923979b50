using Emitter.Sample.Output;

namespace Emitter.Sample.Doctor;

/// <summary>Runs the probes that the given keys allow. It connects only to the given endpoints.</summary>
internal sealed class Examination(EmitterOptions given, CancellationToken cancellationToken)
{
    private readonly Findings _findings = new();

    public async Task<Findings> RunAsync(string? key, string? masterKey, string? channel)
    {
        string parent = ParentOf(channel);
        List<string> endpoints = await FindReachableEndpointsAsync();
        _findings.Pacing = await new PacingProbe(OptionsFor(endpoints[0]), cancellationToken).MeasureAsync();

        await using var client = new EmitterClient(OptionsFor(endpoints[0]));
        await client.ConnectAsync(cancellationToken);
        var probes = new Probes(client, cancellationToken);
        _findings.Release = await probes.ReleaseAsync(key ?? masterKey!);

        string keysChannel = Probes.NewChannel(parent);
        if (key is not null)
            _findings.Key = await ExamineKeyAsync(probes, key, parent, keysChannel);
        if (_findings.Key is { IsMaster: true })
            masterKey = key;
        bool opensOwnChannel = _findings.Key?.Channel == keysChannel;

        // With a master key the broker is tried on a first level of its own, which no other client listens to.
        Trial? trial = masterKey is null ? null : await MakeTrialAsync(probes, masterKey, Probes.NewChannel(""));
        bool hasMaster = trial is not null;
        if (trial is null && opensOwnChannel)
            trial = new Trial(key!, keysChannel, _findings.Key!.Allowed);
        if (trial is null)
            return _findings;

        await ExamineBrokerAsync(probes, trial);
        if (opensOwnChannel)
            await ExamineStoringAsync(probes, key!, hasMaster ? masterKey : null);
        await ExamineOtherNodesAsync(probes, trial, endpoints);
        return _findings;
    }

    /// <summary>Takes the channel as it was given to keygen too, with a final '#' or a '+' in it.</summary>
    private static string ParentOf(string? channel)
    {
        string levels = (channel ?? "").TrimEnd('/').TrimEnd('#').Trim('/');
        return string.Concat(levels.Split('/').Select(level => level == "+" ? "doctor/" : level + "/")).TrimStart('/');
    }

    // The probes must see the broker as it is, so the client is told nothing but the pacing and does not reconnect.
    private EmitterOptions OptionsFor(string endpoint) => given with
    {
        Endpoints = [endpoint],
        IsCluster = false,
        Reconnect = false,
        BrokerFlushRate = _findings.Pacing?.WritesPerSecond ?? given.BrokerFlushRate,
    };

    private async Task<List<string>> FindReachableEndpointsAsync()
    {
        List<string> reachable = [];
        foreach (string endpoint in given.Endpoints.Distinct())
        {
            await using var client = new EmitterClient(OptionsFor(endpoint));
            try
            {
                await client.ConnectAsync(cancellationToken);
                reachable.Add(endpoint);
            }
            catch (EmitterException error)
            {
                _findings.Problems.Add(FlagWording.Of(error));
            }
        }
        return reachable.Count > 0 ? reachable : throw new CommandException(string.Join(' ', _findings.Problems));
    }

    private async Task<KeyFindings> ExamineKeyAsync(Probes probes, ChannelKey key, string parent, string ownChannel)
    {
        KeyFindings found = await new KeyExamination(probes, key).RunAsync(parent, ownChannel);
        if (found is { Allowed: KeyAccess.None, IsMaster: false })
        {
            string cause = parent.Length == 0
                ? "The key does not open every channel. Name the one that it is for, as in 'doctor sensors'."
                : $"The key opens nothing below '{parent}', and cannot read that channel. It may be for another.";
            _findings.Problems.Add($"{cause} It could also be expired, banned, or from another broker.");
        }
        return found;
    }

    private async Task<Trial?> MakeTrialAsync(Probes probes, ChannelKey masterKey, string ownChannel)
    {
        string target = $"{ownChannel}#/";
        GeneratedKey? made = await probes.MakeKeyAsync(masterKey, target);
        if (made?.Channel == target)
            return new Trial(made.Key, ownChannel, KeyFindings.Usual);
        _findings.Problems.Add("The broker does not accept the master key.");
        return null;
    }

    private async Task ExamineBrokerAsync(Probes probes, Trial trial)
    {
        if (trial.Access.HasFlag(KeyAccess.ReadWrite))
            _findings.Matcher = await probes.MatcherByMessageAsync(trial.Key, trial.Channel);
        else if (trial.Access.HasFlag(KeyAccess.Read | KeyAccess.Presence))
            _findings.Matcher = await probes.MatcherByPresenceAsync(trial.Key, trial.Channel);

        if (trial.Access.HasFlag(KeyAccess.Presence))
            _findings.IsCluster = await probes.IsClusterAsync(trial.Key, trial.Channel);
        if (trial.Access.HasFlag(KeyAccess.Store))
            _findings.StoresMessages = await probes.IsStoredAsync(trial.Key, trial.Key, trial.Channel);
    }

    /// <summary>A message is stored only if the key and the broker allow it. Neither gives an error.</summary>
    private async Task ExamineStoringAsync(Probes probes, ChannelKey key, string? masterKey)
    {
        KeyFindings found = _findings.Key!;
        if (!found.Allows(KeyAccess.Write) || _findings.StoresMessages == false)
            return;

        // Before v3.1 load cannot be tried by itself, and stored messages are read by subscribing.
        bool mayReplay = found.Unknown.HasFlag(KeyAccess.Load) && found.Allows(KeyAccess.Read);
        ChannelKey? reader = null;
        if (masterKey is not null)
            reader = (await MakeTrialAsync(probes, masterKey, found.Channel))?.Key;
        else if (found.Allows(KeyAccess.Load) || mayReplay)
            reader = key;
        if (reader is null)
            return;

        if (await probes.IsStoredAsync(key, reader.Value, found.Channel))
        {
            _findings.StoresMessages = true;
            _findings.Key = found.With(reader == key ? KeyAccess.StoreLoad : KeyAccess.Store, isAllowed: true);
        }
        else if (_findings.StoresMessages == true)
        {
            _findings.Key = found.With(KeyAccess.Store, isAllowed: false);
        }
        else
        {
            _findings.WasTestMessageLost = true;
        }
    }

    private async Task ExamineOtherNodesAsync(Probes probes, Trial trial, List<string> endpoints)
    {
        if (!trial.Access.HasFlag(KeyAccess.ReadWrite))
            return;
        foreach (string endpoint in endpoints.Skip(1))
        {
            await using var other = new EmitterClient(OptionsFor(endpoint));
            await other.ConnectAsync(cancellationToken);
            bool takesKey = await new Probes(other, cancellationToken).MayWriteAsync(trial.Key, trial.Channel);
            if (takesKey && await probes.HearsAsync(other, trial.Key, trial.Channel))
                continue;

            // An endpoint is named by its place, since its URL may hold a token.
            string fault = takesKey ? "do not reach" : "are refused with a key that works on";
            _findings.Problems.Add($"Messages sent to endpoint {PlaceOf(endpoint)} {fault} endpoint "
                + $"{PlaceOf(endpoints[0])}, so the two do not work as one cluster.");
        }
    }

    private int PlaceOf(string endpoint) => given.Endpoints.TakeWhile(each => each != endpoint).Count() + 1;

    /// <summary>A channel to try the broker on, and a key that has this access to all of it.</summary>
    private sealed record Trial(ChannelKey Key, string Channel, KeyAccess Access);
}
