using System;
using System.Collections.Generic;
using System.Runtime.ExceptionServices;

namespace Fiberwire.Internal
{
    // Keeps what users' code throws from breaking off the client's own work.
    internal sealed class Faults
    {
        private const int MaxUnheard = 16;

        public Action<Exception> Listener;
        private readonly List<Exception> unheard = new List<Exception>();

        public static Delegate[] ListOf(Delegate listeners) => listeners?.GetInvocationList() ?? new Delegate[0];

        public void Report(Exception fault)
        {
            try
            {
                if (Listener == null) Keep(fault);
                else Listener(fault);
            }
            catch (Exception thrown)
            {
                Keep(thrown);
            }
        }

        public void Guard<T>(Action<T> callback, T value)
        {
            try
            {
                callback(value);
            }
            catch (Exception fault)
            {
                Report(fault);
            }
        }

        public void Raise(Action listeners)
        {
            foreach (Action listener in ListOf(listeners)) Guard(run => run(), listener);
        }

        public void ThrowUnheard()
        {
            if (unheard.Count == 0) return;
            var fault = unheard.Count == 1 ? unheard[0] : new AggregateException(unheard.ToArray());
            unheard.Clear();
            ExceptionDispatchInfo.Capture(fault).Throw();
        }

        private void Keep(Exception fault)
        {
            if (unheard.Count < MaxUnheard) unheard.Add(fault);
        }
    }
}
