import { type Request, takesRoom } from '../wire/protocol.js'

export interface Call {
  readonly id: number
  readonly lane: Lane
  /** Missing while it waits to learn how to encode. It keeps its place meanwhile. */
  request: Request | undefined
  hasFailed: boolean
  resolve(result: unknown): void
  reject(error: unknown): void
  /** The call behind this one, while both wait to be sent. */
  next: Call | undefined
}

/** Calls that go in order, with a limit on how many are unanswered. */
export class Lane {
  #first: Call | undefined
  #last: Call | undefined
  #inFlight = 0

  add(call: Call): void {
    if (this.#last === undefined) this.#first = call
    else this.#last.next = call
    this.#last = call
  }

  /** The next call, if it can be sent now. */
  take(mostInFlight: number): Call | undefined {
    while (this.#first?.hasFailed) this.#shift(this.#first)
    const call = this.#first
    if (call?.request === undefined) return undefined
    if (takesRoom(call.request)) {
      if (this.#inFlight >= mostInFlight) return undefined
      this.#inFlight++
    }
    this.#shift(call)
    return call
  }

  /** For a call that was taken, and has been answered. */
  finish(request: Request): void {
    if (takesRoom(request)) this.#inFlight--
  }

  #shift(first: Call): void {
    this.#first = first.next
    if (this.#first === undefined) this.#last = undefined
    // A slow call must not keep alive all those that came after it.
    first.next = undefined
  }
}
