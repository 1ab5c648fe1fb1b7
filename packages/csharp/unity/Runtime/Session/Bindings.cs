using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    // The listeners and handlers of a client, which outlast its sessions.
    internal sealed class Bindings
    {
        // A list is replaced and never changed, so a listener may add or remove one while it is being told.
        private readonly Dictionary<string, List<Binding>> listeners = new Dictionary<string, List<Binding>>();
        private readonly Dictionary<string, Handler> handlers = new Dictionary<string, Handler>();
        private readonly Faults faults;

        public Bindings(Faults faults)
        {
            this.faults = faults;
        }

        public IDisposable On(string route, Action<byte[], int, int> listener)
        {
            var binding = new Binding { Listener = listener };
            binding.Remove = () => Change(route, list => list.Remove(binding));
            Change(route, list => list.Add(binding));
            return binding;
        }

        public IDisposable Handle(string route, Handler handler)
        {
            if (handlers.ContainsKey(route)) throw new InvalidOperationException(route + " has a handler already");
            handlers[route] = handler;
            return new Binding { Remove = () => handlers.Remove(route) };
        }

        public Handler HandlerOf(string route)
        {
            Handler handler;
            return handlers.TryGetValue(route, out handler) ? handler : null;
        }

        public void Push(Payload payload, Session session)
        {
            List<Binding> list;
            if (!listeners.TryGetValue(payload.Route, out list)) return;
            for (var i = 0; i < list.Count && !session.HasEnded; i++)
            {
                try
                {
                    list[i].Listener?.Invoke(payload.Data.Array, payload.Data.Offset, payload.Data.Count);
                }
                catch (Exception fault)
                {
                    faults.Report(fault);
                }
            }
        }

        private void Change(string route, Action<List<Binding>> change)
        {
            List<Binding> list;
            list = listeners.TryGetValue(route, out list) ? new List<Binding>(list) : new List<Binding>();
            change(list);
            if (list.Count == 0) listeners.Remove(route);
            else listeners[route] = list;
        }

        private sealed class Binding : IDisposable
        {
            public Action<byte[], int, int> Listener;
            public Action Remove;

            public void Dispose()
            {
                Remove?.Invoke();
                Remove = null;
                Listener = null;
            }
        }
    }
}
