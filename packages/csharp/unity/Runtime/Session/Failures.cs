using System;
using Fields = System.Collections.Generic.Dictionary<string, object>;

namespace Fiberwire.Internal
{
    // A failure on the wire is its code in the envelope, and its other fields as the data.
    internal static class Failures
    {
        private static readonly string[] refusals =
        {
            "unknown_route", "bad_payload", "unauthorized", "rate_limited", "overloaded", "unavailable"
        };

        public static CallException OfCall(string code, string message, Exception cause = null)
        {
            return new CallException(code, message, cause) { IsFromCall = true };
        }

        public static T Read<T>(Codec<T> codec, string route, byte[] bytes, int offset, int count)
        {
            try
            {
                return codec.Read(bytes, offset, count);
            }
            catch (Exception problem)
            {
                throw OfCall("bad_payload", "Could not read the data of " + route + ": " + problem.Message, problem);
            }
        }

        public static byte[] Write<T>(Codec<T> codec, string route, T value)
        {
            try
            {
                return codec.Write(value);
            }
            catch (Exception problem)
            {
                throw OfCall("bad_payload", "Could not write the data of " + route + ": " + problem.Message, problem);
            }
        }

        public static CallException Decode(Payload response, Func<string, object, CallException> errors)
        {
            try
            {
                var data = response.Data;
                var fields = Codec.Any.Read(data.Array, data.Offset, data.Count) as Fields ?? new Fields();
                object message;
                fields.TryGetValue("message", out message);
                var error = errors?.Invoke(response.Error, fields)
                    ?? new CallException(response.Error, message as string);
                error.IsFromCall = true;
                return error;
            }
            catch (Exception problem)
            {
                return OfCall("bad_payload", "Could not read the error " + response.Error, problem);
            }
        }

        // False for a failure that the server must only know as "internal".
        public static bool TryEncode(Exception failure, int id, out Payload response)
        {
            response = new Payload(PayloadType.Response, id, Codec.Empty, error: "internal");
            var error = failure as CallException;
            if (error == null || error.Code == "internal") return false;
            var code = error.Code;
            // A handler that lets through the failure of a call it made must not blame its own caller.
            var isPassing = code == "overloaded" || code == "unavailable" || code == "rate_limited";
            if (error is DisconnectedException || (error.IsFromCall && isPassing)) response.Error = "unavailable";
            else if (error.IsFromCall && code != "timeout") return false;
            else
            {
                var isRefusal = Array.IndexOf(refusals, code) >= 0;
                var fields = isRefusal ? new Fields { ["message"] = error.Message } : error.EncodeFields();
                var data = fields == null ? Codec.Empty : MessagePack.Encode(fields);
                response = new Payload(PayloadType.Response, id, data, error: code);
            }
            return true;
        }
    }
}
