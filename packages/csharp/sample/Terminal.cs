using System;
using System.Linq;
using System.Threading.Tasks;

/// <summary>The keys and the screen. Either may be redirected, so that a script can play.</summary>
static class Terminal
{
    static Task<int> reading;
    static string shown;

    /// <summary>The next key, or zero if there is none. It never waits. The end of the input is a Q.</summary>
    public static char NextKey()
    {
        if (!Console.IsInputRedirected) return Console.KeyAvailable ? LetterOf(Console.ReadKey(true)) : '\0';
        reading = reading ?? Task.Run(() => Console.In.Read());
        if (!reading.IsCompleted) return '\0';
        var read = reading.Result;
        reading = null;
        return read < 0 ? 'q' : (char)read;
    }

    public static void Show(string frame)
    {
        if (frame == shown) return;
        shown = frame;
        // Other players choose their names, which must not steer this terminal.
        var text = string.Concat(frame.Select(each => char.IsControl(each) && each != '\n' ? '?' : each));
        if (Console.IsOutputRedirected) Console.WriteLine(text);
        else Console.Write("\u001b[H" + text.Replace("\n", "\u001b[K\n") + "\u001b[J\n");
    }

    static char LetterOf(ConsoleKeyInfo key)
    {
        switch (key.Key)
        {
            case ConsoleKey.UpArrow: return 'w';
            case ConsoleKey.LeftArrow: return 'a';
            case ConsoleKey.DownArrow: return 's';
            case ConsoleKey.RightArrow: return 'd';
            default: return char.ToLowerInvariant(key.KeyChar);
        }
    }
}
