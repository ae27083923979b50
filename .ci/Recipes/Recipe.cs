using System.Text.RegularExpressions;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace Recipes;

/// <summary>A page of docs/recipes: its program, its settings and the keys that it tells the reader to make.</summary>
internal sealed partial class Recipe(string name)
{
    // The implicit usings of the 'dotnet new' templates.
    public static readonly string[] ConsoleUsings =
    [
        "System", "System.Collections.Generic", "System.IO", "System.Linq", "System.Threading",
        "System.Threading.Tasks",
    ];

    public static readonly string[] WorkerUsings =
    [
        .. ConsoleUsings, "Microsoft.Extensions.Configuration", "Microsoft.Extensions.DependencyInjection",
        "Microsoft.Extensions.Hosting", "Microsoft.Extensions.Logging",
    ];

    public static readonly string[] WebUsings =
        [.. WorkerUsings, "Microsoft.AspNetCore.Builder", "Microsoft.AspNetCore.Http"];

    private readonly string _page = File.ReadAllText(InOutput($"pages/{name}.md"));

    public string Settings => Blocks("json").Single();

    public IEnumerable<(string Variable, string Target, string Access)> Keys => KeyCommand().Matches(_page)
        .Select(line => (line.Groups["variable"].Value, line.Groups["target"].Value, line.Groups["access"].Value));

    public static string InOutput(string file) => Path.Combine(AppContext.BaseDirectory, file);

    /// <summary>Compiles each C# block as a file of one program, and returns its path. A warning fails.</summary>
    public string Compile(string[] implicitUsings)
    {
        string usings = string.Concat(implicitUsings.Select(space => $"global using {space};"));
        var compilation = CSharpCompilation.Create(
            name,
            Blocks("csharp").Append(usings).Select(code => CSharpSyntaxTree.ParseText(code)),
            File.ReadLines(InOutput("references.txt")).Select(path => MetadataReference.CreateFromFile(path)),
            new CSharpCompilationOptions(
                OutputKind.ConsoleApplication, nullableContextOptions: NullableContextOptions.Enable));

        string program = InOutput($"{name}.dll");
        using FileStream file = File.Create(program);
        // Every SDK project turns these two off.
        IEnumerable<string> faults = compilation.Emit(file).Diagnostics
            .Where(fault => fault.Severity >= DiagnosticSeverity.Warning && fault.Id is not ("CS1701" or "CS1702"))
            .Select(fault => fault.ToString());
        Assert.That(string.Join('\n', faults), Is.Empty, $"docs/recipes/{name}.md does not compile.");
        return program;
    }

    private IEnumerable<string> Blocks(string language) => FencedBlock().Matches(_page)
        .Where(block => block.Groups["language"].Value == language)
        .Select(block => block.Groups["code"].Value);

    [GeneratedRegex(@"^```(?<language>\w+)\n(?<code>.*?)^```", RegexOptions.Multiline | RegexOptions.Singleline)]
    private static partial Regex FencedBlock();

    [GeneratedRegex(@"export (?<variable>\w+)=\$\(emitter-client keygen '(?<target>.+)' --access (?<access>\w+)\)")]
    private static partial Regex KeyCommand();
}
