// "fiberwire generate csharp" also embeds this class in standalone files, so it stays C# 6.
using System;
using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>Reads and writes the parts of a tree, for generated code. A wrong part is a FormatException.</summary>
    public static class Values
    {
        /// <summary>The error for a part that is not what was expected.</summary>
        public static FormatException Expected(string what) { return new FormatException("Expected " + what); }

        /// <summary>The part, which must have this type.</summary>
        public static T As<T>(object json, string what)
        {
            if (json is T) return (T)json;
            throw Expected(what);
        }

        /// <summary>The value, which must not be null.</summary>
        public static T Given<T>(T value, string name) where T : class
        {
            if (value == null) throw new ArgumentNullException(name);
            return value;
        }

        /// <summary>A number, or the name of one that is not finite.</summary>
        public static double Number(object json)
        {
            switch (json as string)
            {
                case "NaN": return double.NaN;
                case "Infinity": return double.PositiveInfinity;
                case "-Infinity": return double.NegativeInfinity;
                default: return As<double>(json, "a number");
            }
        }

        /// <summary>A whole number that JavaScript holds exactly.</summary>
        public static long Integer(object json)
        {
            var number = As<double>(json, "an integer");
            if (number != Math.Floor(number) || Math.Abs(number) > 9007199254740991d) throw Expected("an integer");
            return (long)number;
        }

        /// <summary>An object's fields. Null has none.</summary>
        public static Dictionary<string, object> Fields(object json)
        {
            return As<Dictionary<string, object>>(json ?? new Dictionary<string, object>(), "an object");
        }

        /// <summary>A field, or null if it is absent.</summary>
        public static object At(Dictionary<string, object> fields, string key)
        {
            object value;
            return fields.TryGetValue(key, out value) ? value : null;
        }

        /// <summary>A field that must be there.</summary>
        public static object Required(Dictionary<string, object> fields, string key)
        {
            object value;
            if (!fields.TryGetValue(key, out value)) throw Expected("the field " + key);
            return value;
        }

        /// <summary>Reads each item of an array.</summary>
        public static List<T> ReadList<T>(object json, Func<object, T> read)
        {
            var items = new List<T>();
            foreach (var item in As<List<object>>(json, "an array")) items.Add(read(item));
            return items;
        }

        /// <summary>Writes each item of a list.</summary>
        public static object WriteList<T>(List<T> items, Func<T, object> write)
        {
            var json = new List<object>();
            foreach (var item in Given(items, "list")) json.Add(write(item));
            return json;
        }

        /// <summary>Reads each field of an object.</summary>
        public static Dictionary<string, T> ReadMap<T>(object json, Func<object, T> read)
        {
            var entries = new Dictionary<string, T>();
            foreach (var entry in As<Dictionary<string, object>>(json, "an object"))
                entries[entry.Key] = read(entry.Value);
            return entries;
        }

        /// <summary>Writes each entry of a dictionary.</summary>
        public static object WriteMap<T>(Dictionary<string, T> entries, Func<T, object> write)
        {
            var json = new Dictionary<string, object>();
            foreach (var entry in Given(entries, "dictionary")) json[entry.Key] = write(entry.Value);
            return json;
        }
    }
}
