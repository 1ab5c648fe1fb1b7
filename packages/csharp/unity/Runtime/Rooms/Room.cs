using System;
using System.Threading.Tasks;

namespace Fiberwire
{
    public abstract class Room
    {
        protected Room() { }
        protected Room(StateNode state) { }
        public string Id => null;
        public string MemberId => null;
        public string Key => null;
        public string Code => null;
        public bool IsSpectator => false;
        public bool IsConnected => false;
        protected object SettingsData => null;
        public RoomEnd End => null;
        public event Action<RoomEnd> Ended { add { } remove { } }
        public event Action StateChanged { add { } remove { } }
        public void Leave() { }
        protected Task<TResult> RequestAsync<TPayload, TResult>(Route<TPayload, TResult> route, TPayload payload, CallOptions options) => null;
        protected bool Send<TPayload, TResult>(Route<TPayload, TResult> route, TPayload payload) => false;
        protected void On<TPayload, TResult>(Route<TPayload, TResult> route, Action<TPayload> listener) { }
    }
}
