// "fiberwire generate csharp" also embeds this class in standalone files, so it stays C# 6.
using System;
using System.Collections.Generic;
using System.Globalization;
using System.Text;

namespace Fiberwire
{
    /// <summary>JSON as null, bool, double, string, List of object, and Dictionary of string to object.</summary>
    public static class Json
    {
        const int MaxDepth = 256;

        /// <summary>Reads UTF-8 JSON. Empty data is null. Throws a FormatException.</summary>
        public static object Parse(byte[] data)
        {
            if (data == null || data.Length == 0) return null;
            var text = Encoding.UTF8.GetString(data);
            var at = 0;
            var value = Read(text, ref at, 0);
            SkipSpace(text, ref at);
            if (at < text.Length) throw Unexpected(at);
            return value;
        }

        /// <summary>Writes UTF-8 JSON. A number that is not finite is written as its name.</summary>
        public static byte[] Print(object value)
        {
            var text = new StringBuilder();
            Write(text, value, 0);
            return Encoding.UTF8.GetBytes(text.ToString());
        }

        static FormatException Unexpected(int at) { return new FormatException("Expected JSON at character " + at); }

        static void SkipSpace(string text, ref int at)
        {
            while (at < text.Length && " \t\r\n".IndexOf(text[at]) >= 0) at++;
        }

        static bool Take(string text, ref int at, string token)
        {
            SkipSpace(text, ref at);
            if (string.CompareOrdinal(text, at, token, 0, token.Length) != 0) return false;
            at += token.Length;
            return true;
        }

        static object Read(string text, ref int at, int depth)
        {
            if (depth > MaxDepth) throw new FormatException("The JSON is nested too deeply");
            if (Take(text, ref at, "\"")) return ReadString(text, ref at);
            if (Take(text, ref at, "null")) return null;
            if (Take(text, ref at, "true")) return true;
            if (Take(text, ref at, "false")) return false;
            if (Take(text, ref at, "["))
            {
                var items = new List<object>();
                if (Take(text, ref at, "]")) return items;
                do items.Add(Read(text, ref at, depth + 1)); while (Take(text, ref at, ","));
                if (!Take(text, ref at, "]")) throw Unexpected(at);
                return items;
            }
            if (Take(text, ref at, "{"))
            {
                var fields = new Dictionary<string, object>();
                if (Take(text, ref at, "}")) return fields;
                do
                {
                    if (!Take(text, ref at, "\"")) throw Unexpected(at);
                    var key = ReadString(text, ref at);
                    if (!Take(text, ref at, ":")) throw Unexpected(at);
                    fields[key] = Read(text, ref at, depth + 1);
                } while (Take(text, ref at, ","));
                if (!Take(text, ref at, "}")) throw Unexpected(at);
                return fields;
            }
            var start = at;
            while (at < text.Length && "0123456789+-.eE".IndexOf(text[at]) >= 0) at++;
            double number;
            var digits = text.Substring(start, at - start);
            if (double.TryParse(digits, NumberStyles.Float, CultureInfo.InvariantCulture, out number)) return number;
            throw Unexpected(start);
        }

        static string ReadString(string text, ref int at)
        {
            var result = new StringBuilder();
            while (at < text.Length)
            {
                var unit = text[at++];
                if (unit == '"') return result.ToString();
                if (unit != '\\') { result.Append(unit); continue; }
                if (at == text.Length) break;
                var escape = "\"\\/bfnrt".IndexOf(text[at++]);
                if (escape >= 0) { result.Append("\"\\/\b\f\n\r\t"[escape]); continue; }
                int code;
                if (text[at - 1] != 'u' || at + 4 > text.Length) break;
                var hex = text.Substring(at, 4);
                if (!int.TryParse(hex, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out code)) break;
                result.Append((char)code);
                at += 4;
            }
            throw Unexpected(at);
        }

        static void Write(StringBuilder text, object value, int depth)
        {
            if (depth > MaxDepth) throw new FormatException("The value is nested too deeply");
            if (value == null) text.Append("null");
            else if (value is string) WriteString(text, (string)value);
            else if (value is bool) text.Append((bool)value ? "true" : "false");
            else if (value is double || value is long || value is int || value is float)
            {
                var number = Convert.ToDouble(value, CultureInfo.InvariantCulture);
                if (double.IsNaN(number)) text.Append("\"NaN\"");
                else if (double.IsInfinity(number)) text.Append(number > 0 ? "\"Infinity\"" : "\"-Infinity\"");
                else text.Append(number.ToString("G17", CultureInfo.InvariantCulture));
            }
            else if (value is List<object>)
            {
                var separator = "";
                text.Append('[');
                foreach (var item in (List<object>)value)
                {
                    Write(text.Append(separator), item, depth + 1);
                    separator = ",";
                }
                text.Append(']');
            }
            else if (value is Dictionary<string, object>)
            {
                var separator = "";
                text.Append('{');
                foreach (var field in (Dictionary<string, object>)value)
                {
                    WriteString(text.Append(separator), field.Key);
                    Write(text.Append(':'), field.Value, depth + 1);
                    separator = ",";
                }
                text.Append('}');
            }
            else throw new FormatException("JSON cannot hold " + value);
        }

        static void WriteString(StringBuilder text, string value)
        {
            text.Append('"');
            foreach (var unit in value)
            {
                if (unit == '"' || unit == '\\') text.Append('\\').Append(unit);
                else if (unit < ' ' || char.IsSurrogate(unit))
                    text.Append("\\u").Append(((int)unit).ToString("x4", CultureInfo.InvariantCulture));
                else text.Append(unit);
            }
            text.Append('"');
        }
    }
}
