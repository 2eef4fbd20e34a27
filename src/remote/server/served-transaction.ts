import { SkipstoneError } from '../../base/errors.js'
import type { Moment } from '../../store/gateway/types.js'
import { overLimit, type Request, sizeOf } from '../wire/protocol.js'

/** A run remembers each range that it has read, which takes about this much beside its bounds. */
const RANGE_BYTES = 1024

class Pending<Result> {
  resolve!: (result: Result) => void
  reject!: (error: unknown) => void
  readonly promise = new Promise<Result>((resolve, reject) => Object.assign(this, { resolve, reject }))

  constructor() {
    // The client may never ask.
    this.promise.catch(() => {})
  }
}

interface Run {
  readonly moment: Moment
  readonly end: Pending<void>
  heldBytes: number
}

/** A transaction whose function runs in the client. Here, each run lasts until the client says to commit. */
export class ServedTransaction {
  readonly outcome: Promise<void>
  readonly #maxBytes: number
  #run: Run | undefined
  /** Whether the function is to run, or to run again. */
  #verdict = new Pending<boolean>()
  #hasBegun = false
  #failure: unknown
  #lastCall: Promise<unknown> = Promise.resolve()

  constructor(start: (body: (run: Moment) => Promise<void>) => Promise<void>, maxBytes: number) {
    this.#maxBytes = maxBytes
    this.outcome = start((moment) => this.#enter(moment))
    this.outcome.then(
      () => this.#verdict.resolve(false),
      (error) => this.#verdict.reject(error),
    )
  }

  begin(): Promise<boolean> {
    if (this.#hasBegun) throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', 'The transaction has begun already')
    this.#hasBegun = true
    return this.#verdict.promise
  }

  /** Its calls take effect one after the other. */
  call<Result>(request: Request, work: (moment: Moment) => Result | Promise<Result>): Promise<Result> {
    return this.#inTurn(async (run) => {
      try {
        run.heldBytes += heldBytesOf(request)
        if (run.heldBytes > this.#maxBytes) throw overLimit('The transaction', 'maxMessageBytes', this.#maxBytes)
        return await work(run.moment)
      } catch (error) {
        // The client does not wait for its writes, and one that is missing must not be committed without.
        if (request.method === 'write') this.abort(error)
        throw error
      }
    })
  }

  async commit(): Promise<boolean> {
    const verdict = await this.#inTurn((run) => {
      this.#run = undefined
      this.#verdict = new Pending()
      run.end.resolve()
      return this.#verdict
    })
    return verdict.promise
  }

  /** It waits for no client. A commit that is under way ends as it would have, but nothing runs again. */
  abort(reason: unknown): void {
    this.#failure ??= reason
    this.#run?.end.reject(this.#failure)
    this.#run = undefined
  }

  close(): void {
    this.abort(ended())
  }

  async #enter(moment: Moment): Promise<void> {
    if (this.#failure !== undefined) throw this.#failure
    this.#run = { moment, end: new Pending(), heldBytes: 0 }
    this.#verdict.resolve(true)
    await this.#run.end.promise
  }

  #inTurn<Result>(work: (run: Run) => Result | Promise<Result>): Promise<Result> {
    const result = this.#lastCall.then(() => (this.#run ? work(this.#run) : Promise.reject(this.#failure ?? ended())))
    this.#lastCall = result.then(
      () => {},
      () => {},
    )
    return result
  }
}

function ended(): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_TRANSACTION_ENDED', 'The transaction has ended')
}

/** What the run has to keep of a call until it commits. */
function heldBytesOf(request: Request): number {
  const sum = (data: unknown[], eachBytes: number): number =>
    data.reduce<number>((total, datum) => total + eachBytes + (datum ? sizeOf(datum as string) : 0), 0)
  const nameBytes = request.collection?.name.length ?? 0
  if (request.method === 'get' || request.method === 'has') return sum(request.keys, nameBytes + 1)
  if (request.method === 'expiresAt') return sum([request.key], nameBytes + 1)
  if (request.method === 'write') {
    const data = request.writes.flatMap(([key, value, details]) => [key, value, details?.collection?.name])
    return sum(data, 1) + request.writes.length * nameBytes
  }
  if (!('range' in request)) return 0
  const { gt, gte, lt, lte, startsWith } = request.range
  return RANGE_BYTES + sum([gt, gte, lt, lte, startsWith], nameBytes)
}
