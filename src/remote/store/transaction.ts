import { invalidArgument, SkipstoneError } from '../../base/errors.js'
import type { ExpiryOptions, Operation } from '../../store/types.js'
import { newId } from '../client/connection.js'
import { type Lease, reportedElsewhere } from '../client/lease.js'
import type { Scope } from '../wire/protocol.js'
import { sendOperations } from './operations.js'
import { ClientReads, type Moment } from './reads.js'
import { type Space, spaceOf } from './space.js'
import type { RemoteCollection, RemoteTransaction } from './types.js'

/** One run of the user's function. */
class Run implements Moment {
  /** Nobody waits for them until the commit. */
  readonly writes: Promise<void>[] = []
  readonly #handle: number
  readonly #iterators: Lease[] = []
  #hasEnded = false

  constructor(handle: number) {
    this.#handle = handle
  }

  get scope(): Scope {
    if (!this.#hasEnded) return { transaction: this.#handle }
    const message = 'The transaction has ended. Use it only inside its function, and await its reads'
    throw new SkipstoneError('SKIPSTONE_TRANSACTION_ENDED', message)
  }

  explain<Result>(call: Promise<Result>): Promise<Result> {
    return call
  }

  adopt(iterator: Lease): void {
    this.#iterators.push(iterator)
  }

  end(): void {
    this.#hasEnded = true
    for (const iterator of this.#iterators) iterator.release()
  }
}

class ClientTransaction<Key, Value> extends ClientReads<Key, Value> implements RemoteTransaction<Key, Value> {
  readonly #space: Space<Key, Value>
  readonly #run: Run

  constructor(space: Space<Key, Value>, run: Run) {
    super(space, run)
    this.#space = space
    this.#run = run
  }

  in<ItsKey, ItsValue>(collection: RemoteCollection<ItsKey, ItsValue>): RemoteTransaction<ItsKey, ItsValue> {
    const space = spaceOf<ItsKey, ItsValue>('The collection', collection, this.#space.connection)
    return new ClientTransaction(space, this.#run)
  }

  put(key: Key, value: Value, options?: ExpiryOptions): void {
    this.#write({ ...options, type: 'put', key, value })
  }

  delete(key: Key, options?: object): void {
    this.#write({ ...options, type: 'del', key })
  }

  #write(operation: Operation<Key, Value>): void {
    const operations = [{ ...operation, collection: undefined }]
    this.#run.writes.push(sendOperations(this.#space as Space, this.#run.scope, operations, false))
  }
}

/** `open` has what the client's close has to end. */
export async function runTransaction<Key, Value, Result>(
  space: Space<Key, Value>,
  body: (transaction: RemoteTransaction<Key, Value>) => Result | PromiseLike<Result>,
  sync: boolean,
  open: Set<{ close(): void }>,
): Promise<Result> {
  if (typeof body !== 'function') throw invalidArgument('The transaction', 'a function', body)
  const { connection } = space
  const handle = newId()
  const outcome = connection.call({ method: 'transaction', handle, sync })
  outcome.catch(reportedElsewhere)
  let hasBegun = false
  // Until it has begun, the release must not overtake the call that it is for.
  const close = (): void =>
    void connection
      .call({ method: 'release', handle }, hasBegun ? { transaction: handle } : {})
      .catch(reportedElsewhere)
  const hold = { close }
  open.add(hold)
  try {
    let result: Result | undefined
    let verdict = connection.call({ method: 'begin', handle })
    // If there is no verdict, the outcome says why.
    while (await verdict.catch((error) => outcome.then(() => Promise.reject(error)))) {
      hasBegun = true
      const run = new Run(handle)
      try {
        // An abort must not wait for a function that hangs.
        result = (await Promise.race([body(new ClientTransaction(space, run)), outcome])) as Result
      } finally {
        run.end()
      }
      await Promise.all(run.writes)
      verdict = connection.call({ method: 'commit', handle }, { transaction: handle })
    }
    await outcome
    return result as Result
  } catch (error) {
    close()
    throw error
  } finally {
    open.delete(hold)
  }
}
