using System;
using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>A Struct in a room's state. Generated classes derive from it, and declare their fields.</summary>
    public abstract class StateObject : StateNode
    {
        readonly List<Declared> fields = new List<Declared>();

        struct Declared
        {
            public string Name;
            public bool IsOptional;
            public ISlot Slot;
        }

        /// <summary>Makes an object with no fields yet.</summary>
        protected StateObject() { }

        /// <summary>Raised once, when it leaves the state or is hidden. Its last values stay readable.</summary>
        public event Action Removed;

        /// <summary>Declares a field that the server must send. Call it in the constructor.</summary>
        protected StateField<T> Field<T>(string name, StateType<T> type) => Declare(name, type, false);

        /// <summary>Declares an optional or hidden field, whose value is the type's default while it is absent.</summary>
        protected StateField<T> OptionalField<T>(string name, StateType<T> type) => Declare(name, type, true);

        internal sealed override void Fit(Plan plan, string path)
        {
            Plan.Require(plan.Kind == PlanKind.Struct, path);
            var lacking = new List<int>();
            for (var slot = 0; slot < fields.Count; slot++)
            {
                var own = fields[slot];
                var theirs = Array.Find(plan.Fields, field => field.Name == own.Name);
                if (theirs != null)
                {
                    theirs.Slot = slot;
                    own.Slot.Fit(theirs.Plan, path + "." + own.Name);
                }
                else if (own.IsOptional) lacking.Add(slot);
                else throw new FormatException("The server's state has no " + path + "." + own.Name);
            }
            plan.Lacking = lacking.ToArray();
        }

        internal sealed override void ReadWhole(Mirror mirror, Plan plan)
        {
            foreach (var field in plan.Fields) ReadField(mirror, field);
            foreach (var slot in plan.Lacking) fields[slot].Slot.Clear(mirror);
        }

        internal sealed override void ReadDelta(Mirror mirror, Plan plan)
        {
            var mask = mirror.Reader.Mask(plan.Fields.Length);
            for (var i = 0; i < plan.Fields.Length; i++)
            {
                if (mirror.Reader.Has(mask, i)) ReadField(mirror, plan.Fields[i]);
            }
        }

        internal sealed override void ReleaseContents(Mirror mirror)
        {
            foreach (var field in fields) field.Slot.Release(mirror);
            // A listener may still come, from an Added of the same message.
            mirror.Queue(() => Removed?.Invoke());
        }

        StateField<T> Declare<T>(string name, StateType<T> type, bool isOptional)
        {
            var field = new StateField<T>(this, type);
            fields.Add(new Declared { Name = name, IsOptional = isOptional, Slot = field });
            return field;
        }

        void ReadField(Mirror mirror, FieldPlan field)
        {
            if (field.Slot < 0)
            {
                mirror.SkipField(field);
                return;
            }
            var own = fields[field.Slot];
            try
            {
                if (!field.MayBeAbsent || mirror.Reader.Byte() != 0) own.Slot.Read(mirror, field.Plan);
                else if (own.IsOptional) own.Slot.Clear(mirror);
                else throw Values.Expected("a value");
            }
            catch (FormatException fault)
            {
                throw new FormatException(field.Name + ": " + fault.Message);
            }
        }
    }
}
