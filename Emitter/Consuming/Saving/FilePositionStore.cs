using System.Text;

namespace Emitter;

/// <summary>
/// Keeps a consumer's position in a file. It writes beside the file and then renames, so a crash leaves the old
/// position or the new one. Give each consumer a file of its own.
/// </summary>
public sealed class FilePositionStore : IPositionStore
{
    private readonly string _path;

    /// <summary>The file and its folder are created when the first position is saved.</summary>
    public FilePositionStore(string path)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        _path = Path.GetFullPath(path);
    }

    /// <inheritdoc/>
    public async ValueTask<string?> LoadAsync(CancellationToken cancellationToken = default)
    {
        try
        {
            return await File.ReadAllTextAsync(_path, cancellationToken).ConfigureAwait(false);
        }
        catch (IOException error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            return null;
        }
    }

    /// <inheritdoc/>
    public async ValueTask SaveAsync(string position, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(position);
        Directory.CreateDirectory(Path.GetDirectoryName(_path)!);
        string draft = _path + ".tmp";
        using (var file = new FileStream(draft, FileMode.Create, FileAccess.Write, FileShare.None))
        {
            await file.WriteAsync(Encoding.UTF8.GetBytes(position), cancellationToken).ConfigureAwait(false);
            file.Flush(flushToDisk: true);
        }
        File.Move(draft, _path, overwrite: true);
    }

    /// <summary>The file's full path.</summary>
    public override string ToString() => _path;
}
