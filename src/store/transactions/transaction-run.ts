import { Buffer } from 'node:buffer'
import { compare } from '../../base/bytes/slice.js'
import { SkipstoneError } from '../../base/errors.js'
import type { Encoded, Format } from '../../base/keys/entry.js'
import { NEVER } from '../../base/keys/expiry.js'
import { type Holes, withHole } from '../../base/keys/holes.js'
import { copyKey, hull, isBefore, type KeyRange } from '../../base/keys/key-range.js'
import { sublevelRange } from '../../base/keys/sublevels.js'
import { COLLECTION_RECORDS, mayHoldCollection, OWN_RECORD } from '../../engine/catalog.js'
import type { Engine } from '../../engine/engine.js'
import type { ScanOptions } from '../../engine/read/scan.js'
import { TIMELESS } from '../../engine/read/snapshots.js'
import type { Attempt, TransactionOptions } from '../../engine/transactions/transactor.js'
import type { OpenEngine } from '../handle.js'
import { holesOf, type SpaceSelection } from '../spaces/key-space.js'
import type { WriteRider } from '../spaces/riders.js'
import { nameOf, OwnWrites } from './own-writes.js'
import { handOut, TransactionScan } from './transaction-scan.js'
import type { OwnWrite } from './write-tree.js'

/**
 * One run of the user's function, in stored keys and values, whichever collections they are in. It is a way of its own
 * to the engine, which ends with the run, and not with the store's handle, whose close waits for it.
 */
export class TransactionRun implements OpenEngine {
  /** The store's handle. */
  readonly owner: OpenEngine
  readonly attempt: Attempt
  readonly #engine: Engine
  readonly #writes = new OwnWrites()
  readonly #keysRead = new Set<string>()
  readonly #scans: TransactionScan[] = []
  /** Those that it has written to, and that so have a record by the time that it commits. */
  readonly #collections: string[] = []
  #dependsOnRecords = false
  #fixedTimeMs = TIMELESS
  #hasEnded = false

  constructor(owner: OpenEngine, engine: Engine, attempt: Attempt) {
    this.owner = owner
    this.attempt = attempt
    this.#engine = engine
  }

  static untilCommitted<Result>(
    handle: OpenEngine,
    body: (run: TransactionRun) => Result | PromiseLike<Result>,
    options: TransactionOptions,
  ): Promise<Result> {
    const { engine } = handle
    return engine.transactions.run((attempt) => {
      const run = new TransactionRun(handle, engine, attempt)
      return callThen(
        () => body(run),
        () => run.close(),
      )
    }, options)
  }

  get engine(): Engine {
    this.checkOpen()
    return this.#engine
  }

  checkOpen(): void {
    if (!this.#hasEnded) return
    throw new SkipstoneError(
      'SKIPSTONE_TRANSACTION_ENDED',
      'The transaction has ended. Use it only inside its function',
    )
  }

  /** With the format 'none', a value that exists is given as ''. */
  find(key: Encoded, format: Format): Encoded | undefined {
    const { reader } = this.engine
    const { snapshot } = this.attempt
    const write = this.#ownWriteTo(key)
    if (write !== undefined) return write.value && (format === 'none' ? '' : handOut(write.value, format))
    if (format === 'none') return reader.has(key, snapshot, true) ? '' : undefined
    return reader.get(key, format, snapshot, true)
  }

  expiresAt(key: Encoded): number | undefined {
    const { reader } = this.engine
    const write = this.#ownWriteTo(key)
    return write === undefined ? reader.expiresAt(key, this.attempt.snapshot) : write.value && write.expiresAt
  }

  put(key: Encoded, value: Encoded, expiresAt: number, rider: WriteRider): void {
    rider.checkCompany(this.attempt.batch)
    this.attempt.batch.put(key, value, expiresAt)
    this.#board(rider)
    const hasExpired = expiresAt !== NEVER && expiresAt <= this.#timeMs
    this.#writes.set({ key: copyKey(key), value: hasExpired ? undefined : Buffer.from(value), expiresAt })
  }

  delete(key: Encoded, rider: WriteRider): void {
    rider.checkCompany(this.attempt.batch)
    this.attempt.batch.delete(key)
    this.#board(rider)
    this.#writes.set({ key: copyKey(key), value: undefined, expiresAt: NEVER })
  }

  holesOf(selection: SpaceSelection): Holes {
    const holes = holesOf(this.engine.catalog, selection, this.attempt.snapshot)
    if (!selection.skipsCollections || !mayHoldCollection(selection.range)) return holes
    this.#dependsOnRecords = true
    return this.#collections.map(sublevelRange).reduce(withHole, holes)
  }

  openScan(options: ScanOptions): TransactionScan {
    const scan = new TransactionScan(this, options, this.attempt.snapshot, this.#writes)
    this.#scans.push(scan)
    return scan
  }

  close(): void {
    const { reads } = this.attempt
    this.#hasEnded = true
    for (const range of union(this.#scans.flatMap((scan) => scan.rangesRead))) reads.addRange(range)
    if (this.#dependsOnRecords) reads.addRange(COLLECTION_RECORDS)
    for (const scan of this.#scans) scan.releaseSnapshot()
  }

  /** The time that it reads at. If nothing in the store expires, its snapshot has none, and the first need fixes one. */
  get #timeMs(): number {
    if (this.#fixedTimeMs === TIMELESS) this.#fixedTimeMs = this.attempt.snapshot.timeMs || Date.now()
    return this.#fixedTimeMs
  }

  /** If there is none, the key counts as read. */
  #ownWriteTo(key: Encoded): OwnWrite | undefined {
    const storedKey = copyKey(key)
    const name = nameOf(storedKey)
    const write = this.#writes.get(name)
    if (write !== undefined || this.#keysRead.has(name)) return write
    this.#keysRead.add(name)
    this.attempt.reads.addKey(storedKey)
    return undefined
  }

  #board(rider: WriteRider): void {
    if (rider.board(this.attempt.batch) && rider.name !== OWN_RECORD) this.#collections.push(rider.name)
  }
}

/** The same keys, in ranges that do not overlap, so that the check for conflicts goes over each key once. */
function union(ranges: KeyRange[]): KeyRange[] {
  const apart: KeyRange[] = []
  for (const range of ranges.sort((a, b) => compare(a.lower, b.lower))) {
    const last = apart.at(-1)
    if (last !== undefined && isBefore(range.lower, last.upper)) apart[apart.length - 1] = hull(last, range)
    else apart.push(range)
  }
  return apart
}

/** Calls `finish` when `body` is over, however it ends. Only an asynchronous body gives a promise. */
function callThen<Result>(body: () => Result | PromiseLike<Result>, finish: () => void): Result | Promise<Result> {
  let isOver = true
  try {
    const result = body()
    isOver = typeof (result as PromiseLike<Result> | undefined)?.then !== 'function'
    return isOver ? (result as Result) : Promise.resolve(result).finally(finish)
  } finally {
    if (isOver) finish()
  }
}
