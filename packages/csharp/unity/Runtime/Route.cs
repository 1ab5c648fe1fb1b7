using System;

namespace Fiberwire
{
    /// <summary>A route's name and types. A command's result is Codec.None, and a stream's is its item.</summary>
    public sealed class Route<TPayload, TResult>
    {
        internal readonly Codec<TPayload> Payload;
        internal readonly Codec<TResult> Result;
        internal readonly Func<string, object, CallException> Errors;

        /// <summary>Makes a route. From a code and its fields, errors gives the declared error, or null.</summary>
        public Route(
            string name,
            Codec<TPayload> payload,
            Codec<TResult> result,
            Func<string, object, CallException> errors = null)
        {
            if (name == null) throw new ArgumentNullException(nameof(name));
            if (payload == null) throw new ArgumentNullException(nameof(payload));
            if (result == null) throw new ArgumentNullException(nameof(result));
            Name = name;
            Payload = payload;
            Result = result;
            Errors = errors;
        }

        /// <summary>The name in the contract.</summary>
        public string Name { get; }
    }
}
