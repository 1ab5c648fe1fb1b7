using System;
using System.Threading;

namespace Fiberwire.Internal
{
    // Sends heartbeats while Poll is not being called, as during a scene load. It has a thread and no Timer, because a
    // Timer allocates at each tick and waits for a busy thread pool. A browser has no threads, and so none of this.
    internal sealed class KeepAlive
    {
        private const int StepMillis = 500;

        private readonly object gate = new object();
        private readonly Action beat;
        private readonly long maxIdleSteps;
        private long idleSteps;
        private bool isRunning;
        private bool isStopped;

        public KeepAlive(TimeSpan limit, Action beat)
        {
            this.beat = beat;
            maxIdleSteps = (long)limit.TotalMilliseconds / StepMillis;
        }

        public void NotePoll()
        {
            lock (gate)
            {
                idleSteps = 0;
                if (isRunning || isStopped || maxIdleSteps == 0) return;
                isRunning = true;
            }
#if !UNITY_WEBGL || UNITY_EDITOR
            new Thread(Run) { IsBackground = true, Name = "Fiberwire keep-alive" }.Start();
#endif
        }

        public void Stop()
        {
            lock (gate)
            {
                isStopped = true;
#if !UNITY_WEBGL || UNITY_EDITOR
                Monitor.Pulse(gate);
#endif
            }
        }

        private void Run()
        {
            lock (gate)
            {
                while (!isStopped && idleSteps <= maxIdleSteps)
                {
                    Monitor.Wait(gate, StepMillis);
                    if (!isStopped && ++idleSteps % 2 == 0) beat();
                }
                isRunning = false;
            }
        }
    }
}
