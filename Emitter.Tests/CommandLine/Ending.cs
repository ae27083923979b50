namespace Emitter.Tests.CommandLine;

internal sealed record Ending(int ExitCode, string Output, string Error)
{
    public string[] Lines => Output.Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);

    public Ending Succeeded()
    {
        Assert.That((ExitCode, Error), Is.EqualTo((0, "")));
        return this;
    }

    /// <summary>The warning of a command that succeeded, which must be one line.</summary>
    public string Warned()
    {
        Assert.That(ExitCode, Is.Zero, Error);
        Assert.That(Error, Does.Match(@"\Awarning: [^\n]+\n\z"));
        return Error;
    }

    /// <summary>The error, which must be one line and the only output.</summary>
    public string Failed(int exitCode)
    {
        Assert.That((ExitCode, Output), Is.EqualTo((exitCode, "")), Error);
        Assert.That(Error, Does.Match(@"\Aerror: [^\n]+\n\z"));
        return Error;
    }
}
