using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    /// <summary>Calls that wait for a seat to change, each until it is cancelled or its timeout is over.</summary>
    internal sealed class WaitingLine
    {
        const int MaxWaiting = 1024;
        // A token may be cancelled on any thread, so the line looks at it from Poll.
        const int CheckInterval = 10;

        sealed class Waiter
        {
            public CallOptions Options;
            public long Deadline;
            public Action<CallOptions> Proceed;
            public Action<Exception> Fail;
        }

        readonly Client client;
        readonly Func<Exception> overdue;
        List<Waiter> waiters = new List<Waiter>();
        IDisposable timer;

        public WaitingLine(Client client, Func<Exception> overdue)
        {
            this.client = client;
            this.overdue = overdue;
        }

        public bool IsEmpty => waiters.Count == 0;

        /// <summary>`proceed` gets the options with what is left of their timeout. False if the line is full.</summary>
        public bool Add(CallOptions options, Action<CallOptions> proceed, Action<Exception> fail)
        {
            if (waiters.Count >= MaxWaiting)
            {
                fail(new CallException("overloaded", "Too many calls wait for the seat"));
                return false;
            }
            var timeout = options.Timeout ?? client.Options.Timeout;
            var deadline = client.Now + Math.Min(Timers.Millis(timeout), int.MaxValue);
            waiters.Add(new Waiter { Options = options, Deadline = deadline, Proceed = proceed, Fail = fail });
            if (timer == null) timer = client.After(CheckInterval, Check);
            return true;
        }

        /// <summary>Lets everyone go on, in order.</summary>
        public void Release()
        {
            if (waiters.Count == 0) return;
            var released = waiters;
            waiters = new List<Waiter>();
            foreach (var waiter in released)
            {
                if (IsOver(waiter))
                {
                    Dismiss(waiter);
                    continue;
                }
                if (waiter.Options.Timeout != null)
                {
                    waiter.Options.Timeout = TimeSpan.FromMilliseconds(waiter.Deadline - client.Now);
                }
                try
                {
                    waiter.Proceed(waiter.Options);
                }
                catch (Exception failure)
                {
                    waiter.Fail(failure);
                }
            }
        }

        void Check()
        {
            var over = waiters.FindAll(IsOver);
            foreach (var waiter in over) waiters.Remove(waiter);
            timer = waiters.Count == 0 ? null : client.After(CheckInterval, Check);
            foreach (var waiter in over) Dismiss(waiter);
        }

        bool IsOver(Waiter waiter) =>
            waiter.Options.Cancellation.IsCancellationRequested || client.Now >= waiter.Deadline;

        void Dismiss(Waiter waiter)
        {
            var token = waiter.Options.Cancellation;
            waiter.Fail(token.IsCancellationRequested ? new OperationCanceledException(token) : overdue());
        }
    }
}
