// What every standalone file has, whatever its contract.
import { readFileSync } from "node:fs"
import { ownRoot } from "../ownPackage.ts"

/** The lines of a class of the C# package, without its usings and namespace. */
export const packageClass = (name: "Json" | "Values"): Array<string> => {
  const lines = readFileSync(`${ownRoot}packages/csharp/unity/Runtime/Data/${name}.cs`, "utf8").split(/\r?\n/)
  return lines.slice(lines.indexOf("{") + 1, lines.lastIndexOf("}")).map((line) => line.slice(4))
}

export const usings = [
  "System",
  "System.Collections.Generic",
  "System.Globalization",
  "System.Text",
  "System.Threading.Tasks"
]

/** The types that the file declares or uses, which no generated type or namespace may hide. */
export const reservedTypes = `IConnection CallException Calls Codecs Json Values System Action ArgumentNullException
  Convert CultureInfo Dictionary Encoding Exception FormatException Func HashSet List Math NumberStyles StringBuilder
  Task TaskCompletionSource`.split(/\s+/)

export const runtimeSource = `/// <summary>What the client needs of a connection. An error is null or empty where there is none.</summary>
public interface IConnection
{
    /// <summary>Sends a request, and calls back once with the response's error and data.</summary>
    void Request(string route, byte[] data, Action<string, byte[]> answered);
    /// <summary>Sends a command.</summary>
    void Command(string route, byte[] data);
    /// <summary>Calls back with the data of each command from the server.</summary>
    void On(string route, Action<byte[]> received);
    /// <summary>Calls back with the data of each request from the server, and a way to respond with an error and data.</summary>
    void OnRequest(string route, Action<byte[], Action<string, byte[]>> asked);
}

/// <summary>A request failed. Each error that the contract declares has a subclass.</summary>
public class CallException : Exception
{
    /// <summary>The error on the wire, such as timeout or bad_payload.</summary>
    public readonly string Code;

    /// <summary>Makes an error with this code.</summary>
    public CallException(string code, string message = null) : base(message ?? code) { Code = code; }

    internal virtual byte[] Encode() { return new byte[0]; }
}

sealed class Calls
{
    readonly IConnection connection;
    readonly Action<string, Exception> faulted;
    readonly HashSet<Action<string, byte[]>> pending = new HashSet<Action<string, byte[]>>();
    readonly List<Action> subscriptions = new List<Action>();
    volatile bool isDown;
    volatile int renewals;

    public System.TimeSpan Timeout = System.TimeSpan.FromSeconds(10);

    public Calls(IConnection connection, Action<string, Exception> faulted)
    {
        this.connection = connection;
        this.faulted = faulted;
    }

    public Task<T> Request<T>(string route, byte[] payload, Func<byte[], T> read, Func<string, byte[], CallException> declared)
    {
        var result = new TaskCompletionSource<T>();
        var context = System.Threading.SynchronizationContext.Current;
        Action<string, byte[]> settle = null;
        var timer = new System.Threading.Timer(_ =>
        {
            if (context == null) settle("timeout", null);
            else context.Post(__ => settle("timeout", null), null);
        }, null, -1, -1);
        settle = (error, data) =>
        {
            lock (pending) if (!pending.Remove(settle)) return;
            timer.Dispose();
            try
            {
                if (string.IsNullOrEmpty(error)) result.SetResult(read(data));
                else result.SetException(declared(error, data) ?? Undeclared(error, data));
            }
            catch (FormatException fault) { result.SetException(fault); }
        };
        try
        {
            lock (pending)
            {
                pending.Add(settle);
                timer.Change(Timeout, System.Threading.Timeout.InfiniteTimeSpan);
            }
            if (isDown) settle("disconnected", null);
            else connection.Request(route, payload, settle);
        }
        catch
        {
            lock (pending) pending.Remove(settle);
            timer.Dispose();
            throw;
        }
        return result.Task;
    }

    public void FailPending()
    {
        List<Action<string, byte[]>> waiting;
        lock (pending) waiting = new List<Action<string, byte[]>>(pending);
        foreach (var settle in waiting) settle("disconnected", null);
    }

    public void Disconnected()
    {
        isDown = true;
        FailPending();
    }

    public void Connected()
    {
        renewals++;
        foreach (var subscribe in subscriptions) subscribe();
        isDown = false;
    }

    public void Command(string route, byte[] payload)
    {
        if (!isDown) connection.Command(route, payload);
    }

    void Keep(Action subscribe)
    {
        subscriptions.Add(subscribe);
        subscribe();
    }

    public void On(string route, Action<byte[]> raise)
    {
        Keep(() =>
        {
            var renewal = renewals;
            connection.On(route, data =>
            {
                // The connection may have kept this callback beside its successor.
                if (renewal != renewals) return;
                try { raise(data); }
                catch (Exception fault) { faulted(route, fault); }
            });
        });
    }

    public void OnRequest(string route, Func<byte[], Task<byte[]>> handle)
    {
        Keep(() => connection.OnRequest(route, async (payload, respond) =>
        {
            string error = null;
            var data = new byte[0];
            try
            {
                try { data = await handle(payload); }
                catch (CallException failure) { data = failure.Encode(); error = failure.Code; }
            }
            catch (Exception fault) { error = "internal"; faulted(route, fault); }
            try { respond(error, data); }
            catch (Exception fault) { faulted(route, fault); }
        }));
    }

    static CallException Undeclared(string error, byte[] data)
    {
        try { return new CallException(error, Values.At(Values.Fields(Json.Parse(data)), "message") as string); }
        catch (FormatException) { return new CallException(error); }
    }
}`
