using System;

namespace Fiberwire.Internal
{
    /// <summary>A request that a seat makes by itself, and makes again while the trouble may pass.</summary>
    internal sealed class Insistence<TResult> : IDisposable
    {
        readonly Client client;
        readonly Route<object, TResult> route;
        readonly object payload;
        readonly CallOptions options;
        readonly Func<Exception, int, long?> pauseAfter;
        readonly Action<Exception> concluded;
        IDisposable call, pause;
        int failures;
        bool isDisposed;

        /// <summary>`pauseAfter` gets a failure and how many came before. `concluded` gets null on success.</summary>
        public Insistence(
            Client client, Route<object, TResult> route, object payload, CallOptions options,
            Func<Exception, int, long?> pauseAfter, Action<Exception> concluded)
        {
            this.client = client;
            this.route = route;
            this.payload = payload;
            this.options = options;
            this.pauseAfter = pauseAfter;
            this.concluded = concluded;
        }

        public void Ask() => call = client.Call(route, payload, options, _ => Conclude(null), Failed);

        public void Dispose()
        {
            isDisposed = true;
            call?.Dispose();
            pause?.Dispose();
        }

        void Failed(Exception failure)
        {
            var millis = isDisposed ? null : pauseAfter(failure, failures++);
            if (millis == null) Conclude(failure);
            else pause = client.After(millis.Value, Ask);
        }

        void Conclude(Exception failure)
        {
            if (!isDisposed) concluded(failure);
        }
    }

    /// <summary>When a seat asks again, and what it makes of a refusal.</summary>
    internal static class Retries
    {
        /// <summary>A rejoin after a lost session: five more tries, from 0.25 to 4 seconds apart.</summary>
        public static long? OfRejoin(Exception failure, int tries) =>
            MayPass(failure) && tries < 5 ? 250L << tries : (long?)null;

        /// <summary>A durable room may be waiting for a lease to end, or for its store.</summary>
        public static long? OfDurableRejoin(Exception failure, int tries) =>
            MayPass(failure) && tries < 300 ? 500 : (long?)null;

        public static long? OfLeave(Exception failure, int tries) =>
            IsBusy((failure as CallException)?.Code) && tries < 1000 ? 250 : (long?)null;

        public static RoomEnd EndAfter(Exception refusal)
        {
            switch ((refusal as RoomException)?.Reason ?? RoomRefusal.Unknown)
            {
                case RoomRefusal.AlreadySeated:
                    return new RoomEnd(
                        RoomEndReason.Kicked, "Another connection has taken this seat over", RoomEndCause.Displaced);
                case RoomRefusal.Unreadable:
                    return new RoomEnd(RoomEndReason.Crashed, "The room cannot be restored");
                case RoomRefusal.NotFound:
                    return new RoomEnd(
                        RoomEndReason.Disconnected,
                        "The session was lost, and the seat is no longer held",
                        RoomEndCause.SeatGone);
                default:
                    return new RoomEnd(
                        RoomEndReason.Disconnected,
                        "The session was lost, and the seat could not be had back: " + refusal.Message);
            }
        }

        static bool IsBusy(string code) => code == "rate_limited" || code == "overloaded";

        static bool MayPass(Exception failure)
        {
            var code = (failure as CallException)?.Code;
            return IsBusy(code) || code == "timeout" || code == "unavailable" || code == "internal"
                || RoomException.Is(failure, RoomRefusal.Closed)
                || RoomException.Is(failure, RoomRefusal.Cancelled)
                || RoomException.Is(failure, RoomRefusal.TooManyRooms);
        }
    }
}
