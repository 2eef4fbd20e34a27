import { messageOf, SkipstoneError } from '../../base/errors.js'
import { integer, parseRequest } from '../wire/parse-request.js'
import { type Channel, openChannel, type Port, sayGoodbye } from '../wire/port.js'
import {
  type Greeting,
  type LaneName,
  type Limits,
  laneOf,
  PROTOCOL_VERSION,
  type Reply,
  type Request,
  type ResultOf,
  type Scope,
} from '../wire/protocol.js'
import { fromWireError } from '../wire/wire-error.js'
import { type Call, Lane } from './lane.js'

const DEFAULT_OPEN_TIMEOUT_MS = 30_000
/** Beyond this, `setTimeout` fires at once. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1
const GREET_AGAIN_MS = 100

let lastId = 0
/** The port is given up by the last of its connections to close. */
const connectionsOn = new WeakMap<Port, number>()

/** Numbers calls and handles across all connections, so that two on one port never take each other's replies. */
export function newId(): number {
  return ++lastId
}

/** The client's end of the port. Sends calls in order, without waiting for replies, as many as the server allows. */
export class Connection {
  /** Enough for the greeting, whose answer has the real ones. */
  limits: Pick<Limits, 'maxCallsInFlight' | 'maxMessageBytes'> = { maxCallsInFlight: 1, maxMessageBytes: 0 }
  readonly #port: Port
  readonly #channel: Channel
  readonly #openTimeoutMs: number
  readonly #unanswered = new Map<number, Call>()
  readonly #lanes: Record<LaneName, Lane> = { main: new Lane(), transactions: new Lane() }
  /** What new calls fail with. */
  #refusal: Error | undefined
  #hasEnded = false
  #onIdle: (() => void) | undefined

  constructor(port: Port, openTimeoutMs: unknown) {
    this.#port = port
    this.#openTimeoutMs = integer('openTimeoutMs', openTimeoutMs ?? DEFAULT_OPEN_TIMEOUT_MS, 1, MAX_TIMEOUT_MS)
    this.#channel = openChannel(port, 'client', {
      onMessage: (message) => this.#receive(message as Reply),
      onLost: (reason) => this.#lose(reason),
    })
    this.#channel.keepAlive(false)
    connectionsOn.set(port, (connectionsOn.get(port) ?? 0) + 1)
  }

  /** A port that closed before we listened gives no sign of it, so the first answer has a deadline. */
  async greet(): Promise<Greeting> {
    const timeoutMs = this.#openTimeoutMs
    const deadline = setTimeout(() => this.#lose(`nothing answered within openTimeoutMs (${timeoutMs})`), timeoutMs)
    const { isShared } = this.#channel
    const answer = this.call({
      method: 'hello',
      version: PROTOCOL_VERSION,
      probe: isShared ? new Uint8Array() : undefined,
    })
    const call = this.#unanswered.get(lastId)
    // Until the other process serves, its own listeners may take our messages.
    const repeater = isShared && call ? setInterval(() => this.#send(call), GREET_AGAIN_MS) : undefined
    try {
      const greeting = await answer
      this.limits = greeting
      return greeting
    } finally {
      clearTimeout(deadline)
      clearInterval(repeater)
    }
  }

  checkOpen(): void {
    if (this.#refusal !== undefined) throw this.#refusal
  }

  /** Checks a request, and frees the caller's buffers for reuse. */
  copy<Sent extends Request>(request: Sent): Sent {
    return parseRequest(request, this.limits.maxMessageBytes) as Sent
  }

  /** A request that is still a promise keeps its place in the order. `scope` is added to it. */
  call<Sent extends Request>(request: Sent | Promise<Sent>, scope: Scope = {}): Promise<ResultOf<Sent['method']>> {
    return new Promise((resolve, reject) => {
      const parse = (given: Sent) => this.copy({ ...given, ...scope })
      const lane = this.#lanes[laneOf(scope)]
      const call: Call = { id: newId(), lane, request: undefined, hasFailed: false, resolve, reject, next: undefined }
      if (request instanceof Promise) this.#completeLater(call, request.then(parse))
      this.checkOpen()
      if (!(request instanceof Promise)) call.request = parse(request)
      // In Node, a call keeps the process alive and an idle connection does not.
      if (this.#unanswered.size === 0) this.#channel.keepAlive(true)
      this.#unanswered.set(call.id, call)
      lane.add(call)
      this.#sendWaiting(lane)
    })
  }

  /** Resolves when every call has ended. Only a `close()` waits here, so there is one waiter at most. */
  async idle(): Promise<void> {
    if (this.#unanswered.size === 0) return
    await new Promise<void>((resolve) => {
      this.#onIdle = resolve
    })
  }

  /** Takes no more calls, and ends once those that were made have been answered. A port that is kept can be tried again. */
  async close({ keepsPort = false } = {}): Promise<void> {
    this.#refusal = new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'The connection is closed')
    await this.idle()
    this.#end(keepsPort ? undefined : 'the client has closed', keepsPort)
  }

  #completeLater(call: Call, request: Promise<Request>): void {
    const complete = (parsed: Request) => {
      call.request = parsed
    }
    const fail = (error: unknown) => {
      call.hasFailed = true
      call.reject(error)
      this.#forget(call)
    }
    request.then(complete, fail).then(() => this.#sendWaiting(call.lane))
  }

  #sendWaiting(lane: Lane): void {
    while (!this.#hasEnded) {
      const call = lane.take(this.limits.maxCallsInFlight)
      if (call === undefined) return
      this.#send(call)
    }
  }

  #send({ id, request }: Call): void {
    try {
      this.#channel.send({ id, request })
    } catch (error) {
      this.#lose(`a call could not be sent (${messageOf(error)})`)
    }
  }

  #receive(reply: Reply): void {
    if (typeof reply !== 'object' || reply === null) return
    if ('goodbye' in reply) {
      this.#lose(reply.goodbye)
      return
    }
    const call = this.#unanswered.get(reply.id)
    if (call?.request === undefined) return
    call.lane.finish(call.request)
    if (reply.error === undefined) call.resolve(reply.result)
    else call.reject(fromWireError(reply.error))
    this.#forget(call)
    this.#sendWaiting(call.lane)
  }

  #forget(call: Call): void {
    if (!this.#unanswered.delete(call.id) || this.#unanswered.size > 0) return
    this.#channel.keepAlive(false)
    this.#onIdle?.()
    this.#onIdle = undefined
  }

  #lose(reason: string): void {
    if (this.#hasEnded) return
    const loss = new SkipstoneError('LEVEL_CONNECTION_LOST', `The served database cannot be reached: ${reason}`)
    this.#refusal ??= loss
    for (const call of this.#unanswered.values()) {
      call.reject(loss)
      this.#forget(call)
    }
    this.#end(undefined)
  }

  #end(goodbye: string | undefined, keepsPort = false): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    const others = (connectionsOn.get(this.#port) ?? 1) - 1
    connectionsOn.set(this.#port, others)
    if (others === 0 && goodbye !== undefined) sayGoodbye(this.#channel, goodbye)
    if ((others === 0 && !keepsPort) || this.#channel.isShared) this.#channel.close()
  }
}
