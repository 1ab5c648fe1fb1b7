using System;
using System.Diagnostics;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;

// Runs the method of a derived class that the first argument names, with the other arguments.
public abstract class Scenarios
{
    protected static int Run<T>(string[] args) where T : new()
    {
        try
        {
            typeof(T).GetMethod(args[0]).Invoke(new T(), args.Skip(1).Cast<object>().ToArray());
            return 0;
        }
        catch (Exception failure)
        {
            Console.WriteLine(failure.InnerException ?? failure);
            return 1;
        }
    }

    protected static void Equal<T>(T expected, T actual)
    {
        if (!Equals(expected, actual)) throw new Exception("Expected " + expected + " but got " + actual);
    }

    protected static T Throws<T>(Action action) where T : Exception
    {
        try
        {
            action();
        }
        catch (T expected)
        {
            return expected;
        }
        throw new Exception("Expected " + typeof(T).Name);
    }

    protected static void Until(Client client, Func<bool> isDone)
    {
        for (var watch = Stopwatch.StartNew(); !isDone(); Thread.Sleep(1))
        {
            if (watch.ElapsedMilliseconds > 20000) throw new Exception("Stuck while " + client.State, client.Why);
            client.Poll();
        }
    }

    protected static T Await<T>(Client client, Task<T> task)
    {
        Until(client, () => task.IsCompleted);
        return task.GetAwaiter().GetResult();
    }

    // "done", "cancelled", a disconnect's reason or an error's code.
    protected static string Outcome(Client client, Task task)
    {
        Until(client, () => task.IsCompleted);
        return Outcome(task);
    }

    protected static string Outcome(Task task)
    {
        if (!task.IsCompleted) return "pending";
        if (!task.IsFaulted) return task.IsCanceled ? "cancelled" : "done";
        var error = (CallException)task.Exception.InnerException;
        return (error as DisconnectedException)?.Reason.ToString() ?? error.Code;
    }

    protected static CallOptions Within(int millis) => new CallOptions { Timeout = TimeSpan.FromMilliseconds(millis) };
}
