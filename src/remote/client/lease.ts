import type { Request, ResultOf, Scope } from '../wire/protocol.js'
import { type Connection, newId } from './connection.js'

/** The client's hold on something that the served side keeps open. It is usable at once, before it has opened. */
export class Lease {
  readonly handle = newId()
  readonly connection: Connection
  readonly #opened: Promise<unknown>
  readonly #scope: Scope | undefined
  #isReleased = false

  /** `scope` names the transaction that it belongs to, if any. */
  constructor(connection: Connection, open: (handle: number) => Promise<unknown>, scope?: Scope) {
    this.connection = connection
    this.#scope = scope
    this.#opened = open(this.handle)
    this.#opened.catch(reportedElsewhere)
  }

  call<Sent extends Request>(request: Sent): Promise<ResultOf<Sent['method']>> {
    return this.explain(this.connection.call(request, this.#scope))
  }

  /** If the lease never opened, a call that used it fails for that reason rather than with "not open". */
  async explain<Result>(call: Promise<Result>): Promise<Result> {
    try {
      return await call
    } catch (error) {
      await this.#opened
      throw error
    }
  }

  /** Does not wait: later calls arrive behind it, and a lost connection has released everything. */
  release(): void {
    if (this.#isReleased) return
    this.#isReleased = true
    this.connection.call({ method: 'release', handle: this.handle }, this.#scope).catch(reportedElsewhere)
  }
}

export function reportedElsewhere(): void {}
