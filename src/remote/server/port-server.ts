import { SkipstoneError } from '../../base/errors.js'
import { parseRequest } from '../wire/parse-request.js'
import { type Channel, openChannel, type Port, sayGoodbye } from '../wire/port.js'
import {
  type LaneName,
  type Limits,
  laneOf,
  overLimit,
  PROTOCOL_VERSION,
  type Reply,
  type Request,
  takesRoom,
} from '../wire/protocol.js'
import { toWireError } from '../wire/wire-error.js'

/** A database as one client sees it: runs that client's requests, and owns what they leave open. */
export interface Served {
  /** Calls take effect in the order in which they are made here. */
  run(request: Request): Promise<unknown>
  /** Fails the calls that wait for a change or for the client, so that all calls come to an end. */
  interrupt?(reason: Error): void
  releaseAll(): Promise<void>
}

const WRITING_METHODS: readonly Request['method'][] = ['write', 'clear', 'drop', 'transaction']

/** Two servers on one port would both carry out each write. */
const portsInUse = new WeakSet<Port>()

/** The served end of the port. It trusts nothing that arrives. */
export class PortServer {
  readonly closed: Promise<void>
  readonly #served: Served
  readonly #port: Port
  readonly #channel: Channel
  readonly #limits: Limits
  readonly #readOnly: boolean
  readonly #calls = new Set<Promise<void>>()
  readonly #inFlight: Record<LaneName, number> = { main: 0, transactions: 0 }
  #isServing = true
  #onClosed = () => {}

  constructor(served: Served, port: Port, limits: Limits, readOnly: boolean) {
    if (portsInUse.has(port)) {
      throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', 'The port has a server already. Close that one first')
    }
    this.#served = served
    this.#port = port
    this.#limits = limits
    this.#readOnly = readOnly
    this.closed = new Promise((resolve) => {
      this.#onClosed = resolve
    })
    this.#channel = openChannel(port, 'server', {
      onMessage: (message) => this.#receive(message),
      onLost: (reason) => this.#end(reason),
    })
    portsInUse.add(port)
  }

  close(): Promise<void> {
    this.#end('the server was closed')
    return this.closed
  }

  #receive(message: unknown): void {
    if (!this.#isServing) return
    const { id, request, goodbye } = (message ?? {}) as { id?: unknown; request?: unknown; goodbye?: unknown }
    if (goodbye !== undefined) this.#end('the client has closed', false)
    else if (typeof id !== 'number') this.#end('the server was sent a message that is not a call')
    else this.#start(id, request)
  }

  #start(id: number, untrusted: unknown): void {
    const { maxCallsInFlight } = this.#limits
    const lane = laneOf(Object(untrusted))
    const room = takesRoom(Object(untrusted)) ? 1 : 0
    if (this.#inFlight[lane] + room > maxCallsInFlight) {
      this.#send({ id, error: toWireError(overLimit('Another call', 'maxCallsInFlight', maxCallsInFlight)) })
      return
    }
    this.#inFlight[lane] += room
    const call = this.#answer(id, untrusted).then((reply) => {
      this.#calls.delete(call)
      this.#inFlight[lane] -= room
      this.#send(reply)
    })
    this.#calls.add(call)
  }

  async #answer(id: number, untrusted: unknown): Promise<Reply> {
    try {
      const request = parseRequest(untrusted, this.#limits.maxMessageBytes)
      this.#check(request)
      return { id, result: await this.#served.run(request) }
    } catch (error) {
      return { id, error: toWireError(error) }
    }
  }

  #check(request: Request): void {
    if (request.method === 'hello' && request.version !== PROTOCOL_VERSION) {
      const versions = `The client speaks protocol ${request.version} and serve() speaks ${PROTOCOL_VERSION}`
      throw new SkipstoneError('LEVEL_NOT_SUPPORTED', `${versions}. Use one version of skipstone on both sides`)
    }
    if (this.#readOnly && WRITING_METHODS.includes(request.method)) {
      throw new SkipstoneError('LEVEL_READONLY', 'The database is served with readOnly: true')
    }
  }

  #send(reply: Reply): void {
    try {
      this.#channel.send(reply)
    } catch {
      // The client would wait for ever for this reply, so it must lose the connection instead.
      this.#end('the server could not send a reply')
    }
  }

  async #end(reason: string, tellsClient = true): Promise<void> {
    if (!this.#isServing) return
    this.#isServing = false
    portsInUse.delete(this.#port)
    this.#served.interrupt?.(new SkipstoneError('LEVEL_CONNECTION_LOST', `The connection has ended: ${reason}`))
    await Promise.all(this.#calls)
    await this.#served.releaseAll()
    if (tellsClient) sayGoodbye(this.#channel, reason)
    this.#channel.close()
    this.#onClosed()
  }
}
