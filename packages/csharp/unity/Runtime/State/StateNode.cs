using System;

namespace Fiberwire
{
    /// <summary>An object, map or list in a room's state. It stays the same object for as long as it has its place.</summary>
    public abstract class StateNode : IChange
    {
        internal int Id = -1;
        internal ISlot Holder;

        /// <summary>It is being read for the first time, so nobody can be listening.</summary>
        internal bool IsNew = true;

        internal bool IsGone;
        bool isQueued;

        internal StateNode() { }

        /// <summary>Raised once for each message that changes anything in or under this.</summary>
        public event Action Updated;

        /// <summary>Throws unless the server's layout can be read into this kind of node.</summary>
        internal abstract void Fit(Plan plan, string path);

        internal abstract void ReadWhole(Mirror mirror, Plan plan);

        internal abstract void ReadDelta(Mirror mirror, Plan plan);

        internal abstract void ReleaseContents(Mirror mirror);

        internal void Touch(Mirror mirror)
        {
            if (IsNew || isQueued) return;
            isQueued = true;
            mirror.Queue(this);
            Holder?.Touch(mirror);
        }

        /// <summary>It has left the state. Its last contents stay readable.</summary>
        internal void Release(Mirror mirror)
        {
            IsGone = true;
            mirror.Unbind(this);
            ReleaseContents(mirror);
        }

        void IChange.Raise()
        {
            isQueued = false;
            if (!IsGone) Updated?.Invoke();
        }
    }
}
