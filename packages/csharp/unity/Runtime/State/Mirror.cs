using System;
using System.Collections.Generic;

namespace Fiberwire
{
    /// <summary>Something whose event is raised once the whole message is applied.</summary>
    internal interface IChange
    {
        void Raise();
    }

    /// <summary>Applies a room's state messages to its objects, in place.</summary>
    internal sealed class Mirror
    {
        const int SnapshotBit = 0x80;
        const int FormatVersion = 1;

        public readonly StateReader Reader = new StateReader();

        readonly StateNode root;
        readonly Dictionary<int, Part> parts = new Dictionary<int, Part>();
        readonly List<Action> comings = new List<Action>();
        readonly List<IChange> changes = new List<IChange>();
        readonly List<IChange> updates = new List<IChange>();
        int expected = -1;

        /// <summary>What an id stands for. There is no node for a container that the client does not know.</summary>
        struct Part
        {
            public Plan Plan;
            public StateNode Node;
        }

        public Mirror(StateNode root)
        {
            this.root = root;
            root.IsNew = false;
        }

        public bool HasState { get; private set; }

        /// <summary>False after a gap, until a snapshot comes. Bad state throws a FormatException.</summary>
        public bool Apply(byte[] bytes, int offset, int count)
        {
            var wanted = expected;
            expected = -1;
            Reader.Reset(bytes, offset, count);
            var head = Reader.Byte();
            if (head >= SnapshotBit) ReadSnapshot();
            else if (head != wanted) return false;
            while (!Reader.IsDone) ReadDelta();
            expected = (head + 1) & (SnapshotBit - 1);
            HasState = true;
            return true;
        }

        /// <summary>Raises what came and went, then what changed, and then each Updated.</summary>
        public void RaiseEvents(Action<Exception> report)
        {
            for (var i = 0; i < comings.Count; i++)
            {
                try { comings[i](); }
                catch (Exception fault) { report(fault); }
            }
            comings.Clear();
            Raise(changes, report);
            Raise(updates, report);
        }

        public void Queue(IChange change) => (change is StateNode ? updates : changes).Add(change);

        public void Queue(Action going) => comings.Add(going);

        /// <summary>Tells those who listen now. A later subscriber sees the result, and must not be told as well.</summary>
        public void Queue<TKey, T>(Action<TKey, T> listeners, TKey key, T value)
        {
            if (listeners != null) comings.Add(Telling(listeners, key, value));
        }

        /// <summary>Reads a container that comes whole into the node, which keeps whatever is equal.</summary>
        public void ReadWhole(StateNode node, Plan plan)
        {
            Unbind(node);
            node.Id = Reader.Count();
            parts[node.Id] = new Part { Plan = plan, Node = node };
            node.ReadWhole(this, plan);
            node.IsNew = false;
        }

        public void Unbind(StateNode node)
        {
            // The same message may already have given the id to another node.
            if (parts.TryGetValue(node.Id, out var part) && part.Node == node) parts.Remove(node.Id);
        }

        /// <summary>Passes over a value that the client does not know.</summary>
        public void Skip(Plan plan)
        {
            if (plan.IsLeaf)
            {
                Reader.SkipLeaf(plan.Kind);
                return;
            }
            parts[Reader.Count()] = new Part { Plan = plan };
            if (plan.Kind == PlanKind.Struct)
            {
                foreach (var field in plan.Fields) SkipField(field);
                return;
            }
            for (var left = Reader.Count(); left > 0; left--)
            {
                if (plan.Kind == PlanKind.Record) Reader.Key();
                Skip(plan.Item);
            }
        }

        public void SkipField(FieldPlan field)
        {
            if (!field.MayBeAbsent || Reader.Byte() != 0) Skip(field.Plan);
        }

        static void Raise(List<IChange> queued, Action<Exception> report)
        {
            for (var i = 0; i < queued.Count; i++)
            {
                try { queued[i].Raise(); }
                catch (Exception fault) { report(fault); }
            }
            queued.Clear();
        }

        // Apart from Queue, since a method makes its closure even where it does not use it.
        static Action Telling<TKey, T>(Action<TKey, T> listeners, TKey key, T value) => () => listeners(key, value);

        void ReadSnapshot()
        {
            var version = Reader.Byte();
            if (version != FormatVersion) throw new FormatException("Unknown version of the state format: " + version);
            var plan = Plan.Of(Reader.Tree(PlanKind.Packed));
            root.Fit(plan, "state");
            parts.Clear();
            ReadWhole(root, plan);
        }

        void ReadDelta()
        {
            if (!parts.TryGetValue(Reader.Count(), out var part))
            {
                throw new FormatException("The state message changes a part that was never sent");
            }
            if (part.Node != null) part.Node.ReadDelta(this, part.Plan);
            else SkipDelta(part.Plan);
        }

        void SkipDelta(Plan plan)
        {
            if (plan.Kind == PlanKind.Struct)
            {
                var mask = Reader.Mask(plan.Fields.Length);
                for (var i = 0; i < plan.Fields.Length; i++)
                {
                    if (Reader.Has(mask, i)) SkipField(plan.Fields[i]);
                }
                return;
            }
            for (var left = Reader.Count(); left > 0; left--)
            {
                if (plan.Kind == PlanKind.Record)
                {
                    Reader.Key();
                    if (Reader.Byte() != 0) Skip(plan.Item);
                    continue;
                }
                // The splice's start, and how many items it removes.
                Reader.Count();
                Reader.Count();
                for (var added = Reader.Count(); added > 0; added--) Skip(plan.Item);
            }
        }
    }
}
