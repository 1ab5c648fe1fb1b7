using System;
using System.Collections.Generic;

namespace Fiberwire
{
    internal enum PlanKind { Struct, Record, Array, Int, Float32, Number, Boolean, String, Packed }

    internal sealed class FieldPlan
    {
        public string Name;
        public Plan Plan;
        public bool MayBeAbsent;

        /// <summary>Its place among the client's fields, or -1 if the client does not know it.</summary>
        public int Slot = -1;
    }

    /// <summary>How the server lays out one part of the state, as its snapshot says.</summary>
    internal sealed class Plan
    {
        static readonly Dictionary<string, PlanKind> Leaves = new Dictionary<string, PlanKind>
        {
            ["int"] = PlanKind.Int,
            ["float32"] = PlanKind.Float32,
            ["number"] = PlanKind.Number,
            ["boolean"] = PlanKind.Boolean,
            ["string"] = PlanKind.String,
            ["packed"] = PlanKind.Packed,
        };

        public PlanKind Kind;
        public Plan Item;
        public FieldPlan[] Fields;

        /// <summary>The places of the client's optional fields that this server does not have.</summary>
        public int[] Lacking;

        public bool IsLeaf => Kind > PlanKind.Array;

        public static Plan Of(object layout)
        {
            if (layout is string name)
            {
                if (!Leaves.TryGetValue(name, out var kind)) throw Values.Expected("a known kind of leaf");
                return new Plan { Kind = kind };
            }
            var container = Values.As<Dictionary<string, object>>(layout, "a layout");
            if (container.TryGetValue("record", out var item)) return new Plan { Kind = PlanKind.Record, Item = Of(item) };
            if (container.TryGetValue("array", out item)) return new Plan { Kind = PlanKind.Array, Item = Of(item) };
            var fields = Values.ReadList(Values.At(container, "struct"), FieldOf);
            return new Plan { Kind = PlanKind.Struct, Fields = fields.ToArray() };
        }

        public static void Require(bool fits, string path)
        {
            if (!fits) throw new FormatException("The server's state does not fit this client at " + path);
        }

        static FieldPlan FieldOf(object layout)
        {
            var parts = Values.As<List<object>>(layout, "a field");
            if (parts.Count < 3) throw Values.Expected("a field");
            var name = Values.As<string>(parts[0], "a field's name");
            return new FieldPlan { Name = name, Plan = Of(parts[1]), MayBeAbsent = Values.Integer(parts[2]) == 1 };
        }
    }
}
