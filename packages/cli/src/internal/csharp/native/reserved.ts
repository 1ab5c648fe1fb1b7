// The names that generated code must leave to the package. A test compares them with the package's sources.

const names = (text: string) => text.split(/\s+/)

/** The package's public types, and the others that the file uses. */
export const packageTypes =
  names(`CallException CallOptions Client ClientOptions ClientState Codec DisconnectedException
  DisconnectReason FileTickets ISocket ITicketStore Json Room RoomEnd RoomEndCause RoomEndReason RoomException RoomRefusal RoomType
  Route Sockets SocketState StateField StateList StateMap StateNode StateObject StateType StateTypes Subscription
  PlayerPrefsTickets TlsOptions Values
  Action CancellationToken Codecs Convert Dictionary Exception Func IDisposable List System Task`)

/** What a generated class inherits. Each also reaches `Codecs`, which a member of that name would hide. */
export const inherited = {
  Client:
    names(`Codecs Dispose Faulted Handle On Poll RefreshAsync RequestAsync Resumed Send SessionId State StateChanged
    Subscribe WhenConnected Why`),
  Room: names(`Codecs Code End Ended Id IsConnected IsSpectator Key Leave MemberId On RequestAsync Send SettingsData
    StateChanged`),
  StateObject: names("Codecs Field OptionalField Removed Updated")
}
