using System;
using System.Collections.Generic;

namespace Fiberwire.Internal
{
    /// <summary>One route that a room pushes to, and a room object's listener for it.</summary>
    internal abstract class RoomPush
    {
        public abstract string Name { get; }

        /// <summary>Passes on each push to this route, for as long as the client lives.</summary>
        public abstract void Forward(Client client, Action<object> hear);

        public abstract void Deliver(object payload);
    }

    internal sealed class RoomPush<TPayload, TResult> : RoomPush
    {
        readonly Route<TPayload, TResult> route;
        readonly Action<TPayload> listener;

        public RoomPush(Route<TPayload, TResult> route, Action<TPayload> listener)
        {
            this.route = route;
            this.listener = listener;
        }

        public override string Name => route.Name;

        public override void Forward(Client client, Action<object> hear) => client.On(route, value => hear(value));

        public override void Deliver(object payload) => listener((TPayload)payload);
    }

    /// <summary>The latest pushes that no game code can have a handler for yet.</summary>
    internal sealed class HeldPushes
    {
        const int Capacity = 1024;

        readonly Queue<KeyValuePair<string, object>> pushes = new Queue<KeyValuePair<string, object>>();

        public bool IsEmpty => pushes.Count == 0;

        public bool IsFull => pushes.Count >= Capacity;

        public void Add(string route, object payload)
        {
            if (IsFull) pushes.Dequeue();
            pushes.Enqueue(new KeyValuePair<string, object>(route, payload));
        }

        public KeyValuePair<string, object> Take() => pushes.Dequeue();

        public void Clear() => pushes.Clear();

        public void MoveTo(HeldPushes other)
        {
            while (!IsEmpty)
            {
                var push = Take();
                other.Add(push.Key, push.Value);
            }
        }
    }
}
