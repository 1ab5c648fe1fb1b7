/** The two parts of the reference service's contract. */
import { Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room } from "fiberwire/rooms"

const request = (description: string) => Route.request({ payload: Route.Bytes, success: Route.Bytes, description })
const command = (description: string) => Route.command({ payload: Route.Bytes, description })

export const Basics = Contract.make("reference", {
  server: {
    echo: Route.request({ id: 1, payload: Route.Bytes, success: Route.Bytes, description: "Returns the data." }),
    db: request("Returns `db_data`, which it reads from a service."),
    fail: Route.request({
      payload: Route.Bytes,
      success: Route.Bytes,
      error: Schema.Literal("fail_error_code"),
      description: "Always fails."
    }),
    crash: request("Throws, so the caller gets `internal`."),
    sleep: request("Returns the data, a decimal number, after that many milliseconds."),
    status: request("Returns JSON: `pid`, `connections`, `rooms` and `memory`."),
    seat: request('Joins or creates a room of four, and returns JSON: `{"room": id}`.'),
    notify: command("Logs the data."),
    timer: command("`yes` starts the push `timer`, and anything else stops it."),
    request: command("Asks the client `request`, and pushes the outcome as `answered`."),
    shout: command("Pushes the data as `heard` to every client, the sender too.")
  },
  client: {
    request: Route.request({ payload: Route.Bytes, success: Route.Bytes, error: Schema.String }),
    answered: command("The data or the error with which the client answered `request`."),
    timer: command("The time in milliseconds, each second."),
    heard: command("What someone shouted.")
  }
})

/** A shared sum: the smallest room in which a client can try state and held seats. */
export const Tally = Room.make("tally", {
  state: Schema.Struct({ total: Schema.Int }),
  server: {
    add: Route.request({ payload: Schema.Int, success: Schema.Int, description: "Adds to the total, and returns it." })
  },
  capacity: 4
})
