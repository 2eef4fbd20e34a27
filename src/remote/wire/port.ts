import { invalidArgument } from '../../base/errors.js'

type AnyFunction = (...parameters: never[]) => unknown

interface MessagePortMethods {
  postMessage(message: unknown): void
  start(): void
  close(): void
  /** Only Node's ports have these. */
  ref?(): void
  unref?(): void
}

/**
 * A web or Node `MessagePort`, or Electron's `MessagePortMain`. Or a channel that the app uses too: a forked child or
 * `process` within it, and Electron's `UtilityProcess` or `process.parentPort` within it.
 */
export type Port =
  | (MessagePortMethods & ({ addEventListener: AnyFunction } | { on: AnyFunction }))
  | { on: AnyFunction; postMessage: AnyFunction }
  | { on: AnyFunction; send?: AnyFunction | undefined; connected: boolean }

export type Side = 'client' | 'server'

export interface Listener {
  onMessage(message: unknown): void
  /** Says why no more can be expected, perhaps more than once. */
  onLost(reason: string): void
}

/** One side's use of a port, whatever its kind. */
export interface Channel {
  /** Whether the app's own messages go over it too. */
  readonly isShared: boolean
  send(message: unknown): void
  /** Whether listening keeps a Node process alive. It does at first. */
  keepAlive(isWanted: boolean): void
  close(): void
}

type Subscribe = (type: string, listener: (event: never) => void) => unknown

/** All that any kind of port has. Which of it is there tells the kind. */
interface AnyPort extends MessagePortMethods {
  addEventListener?: Subscribe
  on: Subscribe
  removeListener: Subscribe
  send(message: unknown, onSent: (error: Error | null) => void): unknown
  connected?: boolean
  channel?: { refCounted?(): void; unrefCounted?(): void }
  parentPort?: AnyPort
}

export function openChannel(port: Port, side: Side, listener: Listener): Channel {
  const given = port as unknown as AnyPort | undefined
  const any = given?.parentPort ?? given
  const has = (...methods: string[]) => methods.every((name) => typeof Reflect.get(Object(any), name) === 'function')
  if (has('postMessage', 'start', 'close') && (has('addEventListener') || has('on'))) {
    return ownChannel(any as AnyPort, listener)
  }
  // A Worker's other end is a MessagePort, which would not know to tag its messages.
  if (has('on', 'removeListener') && (has('send') || has('postMessage')) && !has('terminate')) {
    return new SharedChannel(any as AnyPort, side, listener)
  }
  const kinds = 'a MessagePort, a MessagePortMain, a forked or utility process, or `process` within one'
  throw invalidArgument('port', kinds, port)
}

/** Said in a message, because a browser's ports have no close event, and a shared channel stays open. */
export function sayGoodbye(channel: Channel, reason: string): void {
  try {
    channel.send({ goodbye: reason })
  } catch {
    // There is nobody left to tell.
  }
}

function ownChannel(port: AnyPort, { onMessage, onLost }: Listener): Channel {
  // Node's ports have both methods, and their `on` passes the bare data where the other three pass an event.
  const subscribe = port.addEventListener ?? port.on
  subscribe.call(port, 'message', (event: { data?: unknown }) => onMessage(event.data))
  subscribe.call(port, 'messageerror', () => onLost('a message could not be deserialized'))
  subscribe.call(port, 'close', () => onLost('the port closed'))
  port.start()
  return {
    isShared: false,
    send: (message) => port.postMessage(message),
    keepAlive: (isWanted) => (isWanted ? port.ref?.() : port.unref?.()),
    close: () => port.close(),
  }
}

/** The tag names the side that a message is for, so each of two processes can serve the other. */
interface Envelope {
  skipstone: Side
  message: unknown
}

/** A channel between two processes. It is the app's, so closing only stops listening. */
class SharedChannel implements Channel {
  readonly isShared = true
  readonly #port: AnyPort
  readonly #otherSide: Side
  readonly #isFork: boolean
  readonly #subscriptions: [type: string, listener: (event: never) => void][]
  /** Within a forked child, the count of listeners that keep it alive. Its `unref` would overrule the app's too. */
  readonly #references: AnyPort['channel']
  readonly #onLost: Listener['onLost']
  #keepsAlive = true
  #isOpen = true

  constructor(port: AnyPort, side: Side, { onMessage, onLost }: Listener) {
    this.#port = port
    this.#otherSide = side === 'client' ? 'server' : 'client'
    this.#isFork = typeof port.send === 'function'
    this.#references = (port as unknown) === globalThis.process ? port.channel : undefined
    this.#onLost = onLost
    // Of these, only Electron's `parentPort` passes an event.
    const isBare = this.#isFork || 'kill' in port
    const receive = (event: { data?: unknown } | null) => {
      const envelope = (isBare ? event : event?.data) as Partial<Envelope> | null | undefined
      if (envelope?.skipstone === side) onMessage(envelope.message)
    }
    const lose = () => onLost('the other process has exited or disconnected')
    this.#subscriptions = [
      ['message', receive],
      [this.#isFork ? 'disconnect' : 'exit', lose],
    ]
    for (const subscription of this.#subscriptions) port.on(...subscription)
    if (port.connected === false) queueMicrotask(lose)
  }

  send(message: unknown): void {
    const envelope: Envelope = { skipstone: this.#otherSide, message }
    if (!this.#isFork) this.#port.postMessage(envelope)
    // Without a callback, a failure would be an `error` event of the app's.
    else this.#port.send(envelope, this.#onSent)
  }

  keepAlive(isWanted: boolean): void {
    if (isWanted === this.#keepsAlive || !this.#isOpen) return
    this.#keepsAlive = isWanted
    for (const _ of this.#subscriptions) {
      if (isWanted) this.#references?.refCounted?.()
      else this.#references?.unrefCounted?.()
    }
  }

  close(): void {
    // Node takes one off the count for each listener that goes.
    this.keepAlive(true)
    this.#isOpen = false
    for (const subscription of this.#subscriptions) this.#port.removeListener(...subscription)
  }

  readonly #onSent = (error: Error | null): void => {
    if (error) this.#onLost(`a message could not be sent to the other process (${error.message})`)
  }
}
