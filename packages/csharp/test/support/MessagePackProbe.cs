using System;
using System.Collections.Generic;
using System.IO;
using Fiberwire;

// Decodes each line of a file, from base64. Writes the tree encoded again, or "bad".
internal static class MessagePackProbe
{
    private static void Main(string[] args)
    {
        if (args[0] == "write") Write();
        else File.WriteAllLines("out.txt", Array.ConvertAll(File.ReadAllLines(args[0]), Answer));
    }

    private static string Answer(string line)
    {
        byte[] bytes = Convert.FromBase64String(line);
        var padded = new byte[bytes.Length + 12];
        bytes.CopyTo(padded, 3);
        double number;
        // The first call's compilation allocates.
        MessagePack.TryNumber(padded, 3, bytes.Length, out number);
        long before = GC.GetAllocatedBytesForCurrentThread();
        bool isNumber = MessagePack.TryNumber(padded, 3, bytes.Length, out number);
        if (GC.GetAllocatedBytesForCurrentThread() != before) return "TryNumber allocated";
        try
        {
            object tree = MessagePack.Decode(padded, 3, bytes.Length);
            if (isNumber ? !number.Equals(tree) : tree is double) return "TryNumber disagrees";
            return Convert.ToBase64String(MessagePack.Encode(tree));
        }
        catch (FormatException)
        {
            if (GC.GetAllocatedBytesForCurrentThread() - before > 100000 + 200 * bytes.Length) return "too costly";
            return isNumber ? "TryNumber disagrees" : "bad";
        }
    }

    private static void Write()
    {
        var circle = new List<object>();
        circle.Add(circle);
        foreach (object tree in new object[] { new List<object> { -200, 1L << 40, 0.5f, "\ud800" }, circle, 1m })
        {
            try
            {
                Console.WriteLine(Convert.ToBase64String(MessagePack.Encode(tree)));
            }
            catch (FormatException)
            {
                Console.WriteLine("bad");
            }
        }
    }
}
