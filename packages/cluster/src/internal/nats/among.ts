// Many subjects that differ in their last token, behind one subscription to their parent's wildcard.

/** Subscribes, and returns what undoes it. */
export type Listen<Message> = (subject: string, receive: (message: Message) => void) => () => void

interface Family<Message> {
  readonly members: Map<string, Set<(message: Message) => void>>
  readonly stop: () => void
}

/** Yields a function that listens to `${name}.*`, where `name` ends in the token that differs. */
export const sharing = <Message extends { readonly subject: string }>(listen: Listen<Message>): Listen<Message> => {
  const families = new Map<string, Family<Message>>()

  const found = (parent: string): Family<Message> => {
    const members: Family<Message>["members"] = new Map()
    const stop = listen(`${parent}.*.*`, (message) => {
      const receivers = members.get(message.subject.slice(parent.length + 1, -".m".length))
      if (receivers === undefined) return
      for (const receive of Array.from(receivers)) if (receivers.has(receive)) receive(message)
    })
    return { members, stop }
  }

  return (name, receive) => {
    const dot = name.lastIndexOf(".")
    const parent = name.slice(0, dot)
    const token = name.slice(dot + 1)
    const family = families.get(parent) ?? found(parent)
    const receivers = family.members.get(token) ?? new Set()
    families.set(parent, family)
    family.members.set(token, receivers.add(receive))
    return () => {
      if (!receivers.delete(receive) || receivers.size > 0) return
      family.members.delete(token)
      if (family.members.size > 0) return
      families.delete(parent)
      family.stop()
    }
  }
}
