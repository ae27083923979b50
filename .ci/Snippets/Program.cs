// Compiles each C# block of the given Markdown files on its own, and reports faults at their lines in those files.
using Snippets;

var compiler = new SnippetCompiler();
Snippet[] snippets = [.. args.SelectMany(Snippet.ReadAll)];
int broken = 0;
foreach (Snippet snippet in snippets)
{
    List<string> faults = compiler.FindFaults(snippet);
    faults.ForEach(Console.Error.WriteLine);
    broken += faults.Count > 0 ? 1 : 0;
}

Console.WriteLine($"{snippets.Length - broken} of {snippets.Length} snippets compile.");
return snippets.Length > 0 && broken == 0 ? 0 : 1;
