using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>A map's key, as a string or as characters that are lent.</summary>
    internal struct MapKey
    {
        public static readonly IEqualityComparer<MapKey> Comparer = new ByUnits();

        readonly string text;
        readonly char[] units;
        readonly int length;

        public MapKey(string text)
        {
            this.text = text;
            units = null;
            length = text.Length;
        }

        public MapKey(char[] units, int length)
        {
            text = null;
            this.units = units;
            this.length = length;
        }

        char this[int index] => text != null ? text[index] : units[index];

        public override string ToString() => text ?? new string(units, 0, length);

        sealed class ByUnits : IEqualityComparer<MapKey>
        {
            // Players often choose keys, and must not be able to pick ones that collide.
            readonly uint seed = (uint)System.Guid.NewGuid().GetHashCode();

            public bool Equals(MapKey a, MapKey b)
            {
                if (a.length != b.length) return false;
                for (var i = 0; i < a.length; i++)
                {
                    if (a[i] != b[i]) return false;
                }
                return true;
            }

            public int GetHashCode(MapKey key)
            {
                var hash = seed;
                for (var i = 0; i < key.length; i++)
                {
                    hash = unchecked((hash ^ key[i]) * 0x9e3779b1);
                    hash ^= hash >> 15;
                }
                return unchecked((int)hash);
            }
        }
    }
}
