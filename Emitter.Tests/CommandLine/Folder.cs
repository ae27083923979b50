using System.Text;

namespace Emitter.Tests.CommandLine;

/// <summary>A temporary folder.</summary>
internal sealed class Folder : IDisposable
{
    private readonly DirectoryInfo _directory = Directory.CreateTempSubdirectory("emitter-cli-");

    public string PathOf(string name) => Path.Combine(_directory.FullName, name);

    public string Save(string name, string text) => Save(name, Encoding.UTF8.GetBytes(text));

    public string Save(string name, byte[] bytes)
    {
        File.WriteAllBytes(PathOf(name), bytes);
        return PathOf(name);
    }

    public void Dispose() => _directory.Delete(recursive: true);
}
