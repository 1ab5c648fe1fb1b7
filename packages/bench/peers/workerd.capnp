# One worker, with a SQLite-backed Durable Object for each room. The command line gives the path of `disk`.
using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [
    (name = "main", worker = .worker),
    (name = "disk", disk = (writable = true)),
    # In place of the default, which lets a worker reach any public address.
    (name = "internet", network = (allow = [])),
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
);

const worker :Workerd.Worker = (
  modules = [(name = "workerdTally.js", esModule = embed "workerdTally.js")],
  compatibilityDate = "2026-12-11",
  durableObjectNamespaces = [(className = "Tally", uniqueKey = "tally", enableSql = true)],
  durableObjectStorage = (localDisk = "disk"),
  bindings = [(name = "TALLY", durableObjectNamespace = "Tally")],
);
