using System;
using System.Collections.Generic;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire.Internal;

namespace Fiberwire
{
    /// <summary>A session with a server. Use it from one thread, and call Poll there in each frame.</summary>
    public class Client : IDisposable
    {
        private static readonly Route<string, object> refreshRoute =
            new Route<string, object>("fiberwire.refresh", Codec.Text, Codec.None);
        private static readonly Route<object, string> tokenRoute =
            new Route<object, string>("fiberwire.token", Codec.None, Codec.Text);

        internal readonly ClientOptions Options;
        internal readonly Timers Timers;
        internal readonly Faults Faults = new Faults();
        internal readonly Bindings Bindings;

        // While a room outlasts its server, the client comes back after a shutdown, and soon.
        internal int DurableSeats { get; set; }

        private readonly Supervisor supervisor;
        private TaskCompletionSource<object> connected;
        private bool isPolling;

        /// <summary>Starts to connect to a ws://, wss://, tcp:// or tls:// address.</summary>
        public Client(string url, ClientOptions options = null) : this(url, options, null)
        {
        }

        /// <summary>Starts to connect, and names the contracts whose versions the server is to check.</summary>
        protected Client(string url, ClientOptions options, IDictionary<string, int> contracts)
        {
            Options = (options ?? new ClientOptions()).CheckedCopy();
            Timers = new Timers(Options.Clock, Faults);
            Bindings = new Bindings(Faults);
            if (Options.GetToken != null) Handle(tokenRoute, (nothing, cancellation) => Options.GetToken());
            supervisor = new Supervisor(this, ParseUrl(url), contracts);
        }

        /// <summary>Raised at each change of State, and when a session is lost while Reconnecting.</summary>
        public event Action<ClientState> StateChanged;

        /// <summary>A callback threw, or a push could not be read. With no subscriber, Poll throws it.</summary>
        public event Action<Exception> Faulted
        {
            add { Faults.Listener += value; }
            remove { Faults.Listener -= value; }
        }

        // Neither is raised for a resume. SessionEnded comes before the session's calls fail.
        internal event Action SessionStarted;
        internal event Action SessionEnded;

        /// <summary>Where the client stands.</summary>
        public ClientState State => supervisor.State;

        /// <summary>Why it is Reconnecting or Closed, and otherwise null.</summary>
        public DisconnectedException Why => supervisor.Why;

        /// <summary>The session's id on the server, or null while there is none.</summary>
        public string SessionId => supervisor.Session?.Id;

        /// <summary>Whether the latest connection carried on with the session before it.</summary>
        public bool Resumed => supervisor.Resumed;

        internal long Now => Timers.Now;

        // Whether a call would be sent or kept, as it is before the first connection too.
        internal bool HasSession => supervisor.Session != null;

        /// <summary>Handles what has arrived. Callbacks and continuations run in here. It never blocks.</summary>
        public void Poll()
        {
            if (isPolling) throw new InvalidOperationException("Poll was called from one of its own callbacks");
            isPolling = true;
            try
            {
                supervisor.Poll();
            }
            finally
            {
                isPolling = false;
            }
            Faults.ThrowUnheard();
        }

        /// <summary>Ends once the client is Connected, or fails with Why once it is Closed.</summary>
        public Task WhenConnected()
        {
            if (State == ClientState.Connected) return Task.CompletedTask;
            if (State == ClientState.Closed) return Task.FromException(Why);
            return (connected ?? (connected = new TaskCompletionSource<object>())).Task;
        }

        /// <summary>Sends a request. The Task fails with a CallException, or is cancelled.</summary>
        public Task<TResult> RequestAsync<TPayload, TResult>(
            Route<TPayload, TResult> route, TPayload payload, CallOptions options = default(CallOptions))
        {
            var answer = new Outcome<TResult>();
            Call(route, payload, options, answer.Succeed, answer.Fail);
            return answer.Task;
        }

        /// <summary>Sends a command. False if there is no session, or no room. A bad payload throws.</summary>
        public bool Send<TPayload, TResult>(Route<TPayload, TResult> route, TPayload payload)
        {
            if (route == null) throw new ArgumentNullException(nameof(route));
            var session = supervisor.Session;
            return session != null && session.TryOpen(PayloadType.Command, 0, route, payload);
        }

        /// <summary>Opens a stream, whose items go to onItem.</summary>
        public Subscription Subscribe<TPayload, TItem>(
            Route<TPayload, TItem> route,
            TPayload payload,
            Action<TItem> onItem,
            CallOptions options = default(CallOptions))
        {
            if (route == null) throw new ArgumentNullException(nameof(route));
            if (onItem == null) throw new ArgumentNullException(nameof(onItem));
            var end = new Outcome<object>();
            var call = new Call<TPayload, TItem>(route, onItem, () => end.Succeed(null), end.Fail);
            Open(call, payload, options.Timeout, options.Cancellation);
            return new Subscription(call, end);
        }

        /// <summary>Listens to a push until the result is disposed. A route may have several listeners.</summary>
        public IDisposable On<TPayload, TResult>(Route<TPayload, TResult> route, Action<TPayload> listener)
        {
            if (route == null) throw new ArgumentNullException(nameof(route));
            if (listener == null) throw new ArgumentNullException(nameof(listener));
            return OnBytes(
                route.Name,
                (bytes, offset, count) => listener(Failures.Read(route.Payload, route.Name, bytes, offset, count)));
        }

        /// <summary>Answers the server's requests until the result is disposed. A route has one handler.</summary>
        public IDisposable Handle<TPayload, TResult>(
            Route<TPayload, TResult> route, Func<TPayload, CancellationToken, Task<TResult>> handler)
        {
            if (route == null) throw new ArgumentNullException(nameof(route));
            if (handler == null) throw new ArgumentNullException(nameof(handler));
            return Bindings.Handle(route.Name, new Handler<TPayload, TResult>(route, handler));
        }

        /// <summary>Gives the session a new token, which later connections use too unless there is GetToken.</summary>
        public Task RefreshAsync(string token, CallOptions options = default(CallOptions))
        {
            var answer = new Outcome<object>();
            Action<object> accepted = nothing =>
            {
                Options.Token = token;
                answer.Succeed(null);
            };
            Call(refreshRoute, token, options, accepted, answer.Fail);
            return answer.Task;
        }

        /// <summary>Fails whatever is still waiting, and says goodbye, which may block for up to 100 ms.</summary>
        public void Dispose()
        {
            supervisor.Close(new DisconnectedException(DisconnectReason.Closed, "The client was closed"));
        }

        internal void Report(Exception fault) => Faults.Report(fault);

        // The bytes are lent for the call.
        internal IDisposable OnBytes(string route, Action<byte[], int, int> listener) => Bindings.On(route, listener);

        internal IDisposable After(long millis, Action fire) => Timers.After(millis, fire);

        // A call that cannot be sent fails before this returns. A cancelled one fails with OperationCanceledException.
        internal IDisposable Call<TPayload, TResult>(
            Route<TPayload, TResult> route,
            TPayload payload,
            CallOptions options,
            Action<TResult> done,
            Action<Exception> failed)
        {
            if (route == null) throw new ArgumentNullException(nameof(route));
            var call = new Call<TPayload, TResult>(route, done, null, failed);
            Open(call, payload, options.Timeout ?? Options.Timeout, options.Cancellation);
            return call;
        }

        internal void AnnounceSessionStart() => Faults.Raise(SessionStarted);

        internal void AnnounceSessionEnd() => Faults.Raise(SessionEnded);

        internal void AnnounceState()
        {
            var state = State;
            foreach (Action<ClientState> listener in Faults.ListOf(StateChanged))
            {
                // A listener may close the client, and nothing comes after Closed.
                if (State == state) Faults.Guard(listener, state);
            }
            var waiting = connected;
            if (waiting == null || State == ClientState.Reconnecting) return;
            connected = null;
            if (State == ClientState.Connected) waiting.TrySetResult(null);
            else waiting.TrySetException(Why);
        }

        private void Open<TPayload, TResult>(
            Call<TPayload, TResult> call, TPayload payload, TimeSpan? timeout, CancellationToken cancellation)
        {
            if (cancellation.IsCancellationRequested) call.Fail(new OperationCanceledException(cancellation));
            else if (supervisor.Session == null) call.Fail(Why);
            else supervisor.Session.Calls.Open(call, payload, timeout, cancellation);
        }

        private Uri ParseUrl(string url)
        {
            Uri parsed;
            if (Uri.TryCreate(url, UriKind.Absolute, out parsed))
            {
                var scheme = parsed.Scheme;
                if (scheme == "ws" || scheme == "wss" || Options.OpenSocket != null) return parsed;
                if ((scheme == "tcp" || scheme == "tls") && parsed.Port > 0) return parsed;
            }
            throw new ArgumentException("Expected a ws:// or wss:// URL, or tcp:// or tls:// with a port", nameof(url));
        }
    }
}
