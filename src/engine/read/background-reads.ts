// Reads for the asynchronous APIs. They are as the synchronous ones while the data is in memory, and otherwise wait
// for the thread pool, as table-file.ts describes. Either way, a result is from the instant of the call.
import { Buffer } from 'node:buffer'
import type { Encoded } from '../../base/keys/entry.js'
import { KIB, MIB } from '../../base/limits.js'
import { paced, pause, turnIsOver } from '../../base/threads/event-loop.js'
import { attempt, attemptLookup, type Fetched, Stretch } from '../../sstable/table-file.js'
import { FetchGroup, LONGEST_FETCH_BYTES } from './fetch-group.js'
import type { Reader } from './reader.js'
import type { Scan, ScanItem } from './scan.js'
import type { Snapshot } from './snapshots.js'

/** A read that is still not done after so many fetches blocks. That is also how a failing disk gets reported. */
const MOST_FETCHES = 64
const FIRST_SCAN_FETCH_BYTES = 16 * KIB
const KEPT_SCAN_BYTES = 2 * MIB
const NOTHING: readonly Fetched[] = []

export type KeyRead<Result> = (key: Encoded, snapshot: Snapshot | undefined) => Result

export function readKey<Result>(
  reader: Reader,
  key: Encoded,
  snapshot: Snapshot | undefined,
  read: KeyRead<Result>,
): Result | Promise<Result> {
  const result = attemptLookup(NOTHING, () => read(key, snapshot))
  if (!(result instanceof Stretch)) return paced(result, 1)
  return readKeys(reader, [key], snapshot, read).then(([only]) => only)
}

/** Takes over the array of keys, but not their buffers. */
export function readKeys<Result>(
  reader: Reader,
  keys: Encoded[],
  snapshot: Snapshot | undefined,
  read: KeyRead<Result>,
): Promise<Result[]> {
  const held = snapshot?.retain() ?? reader.takeSnapshot()
  const reads = new KeyReads(reader, keys, (key) => read(key, held))
  return reader.pending.track(reads.run().finally(() => held.release()))
}

class KeyReads<Result> {
  readonly #reader: Reader
  readonly #keys: Encoded[]
  readonly #read: (key: Encoded) => Result
  readonly #results: Result[]
  #ownsKeys = false
  #group: FetchGroup | undefined
  #coldCount = 0
  #onDone: (() => void) | undefined
  #failure: { error: unknown } | undefined

  constructor(reader: Reader, keys: Encoded[], read: (key: Encoded) => Result) {
    this.#reader = reader
    this.#keys = keys
    this.#read = read
    this.#results = new Array(keys.length)
  }

  async run(): Promise<Result[]> {
    for (let index = 0; index < this.#keys.length && this.#failure === undefined; index++) {
      this.#attempt(index, NOTHING)
      if (!turnIsOver(1)) continue
      this.#ownKeys()
      await pause(0)
    }
    if (this.#group !== undefined) {
      this.#ownKeys()
      void this.#group.hasAddedAll()
      // Even after a failure: the store must not close under a fetch.
      await new Promise<void>((resolve) => {
        this.#onDone = resolve
      })
    }
    if (this.#failure !== undefined) throw this.#failure.error
    return this.#results
  }

  /** Before the call returns, after which the caller may change its buffers. */
  #ownKeys(): void {
    if (this.#ownsKeys) return
    this.#ownsKeys = true
    for (const [index, key] of this.#keys.entries()) if (typeof key !== 'string') this.#keys[index] = Buffer.from(key)
  }

  #attempt(index: number, fetched: readonly Fetched[]): void {
    const read = (): Result => this.#read(this.#keys[index])
    try {
      const result = fetched.length < MOST_FETCHES ? attemptLookup(fetched, read) : read()
      if (result instanceof Stretch) this.#waitFor(result, index, fetched)
      else this.#results[index] = result
    } catch (error) {
      this.#failure = { error }
    }
  }

  #waitFor(wanted: Stretch, index: number, fetched: readonly Fetched[]): void {
    const retry = (arrived: Fetched): void => {
      if (this.#failure === undefined) this.#attempt(index, [arrived, ...fetched])
      if (--this.#coldCount === 0) this.#onDone?.()
    }
    this.#coldCount++
    this.#group ??= FetchGroup.join(this.#reader)
    this.#group.add({ wanted, retry })
  }
}

/** Reads a scan's items. While the disk is slow, each fetch goes twice as far ahead as the last. */
export class BackgroundScan {
  readonly #reader: Reader
  readonly #scan: Pick<Scan, 'read'>
  readonly #isReverse: boolean
  /** Newest first. */
  #fetched = NOTHING
  #aheadBytes = FIRST_SCAN_FETCH_BYTES

  constructor(reader: Reader, scan: Pick<Scan, 'read'>, isReverse: boolean) {
    this.#reader = reader
    this.#scan = scan
    this.#isReverse = isReverse
  }

  /** As the scan's own. One call at a time. */
  read(maxItems: number, maxBytes: number): ScanItem[] | Promise<ScanItem[]> {
    const read = (): ScanItem[] => this.#scan.read(maxItems, maxBytes)
    const items = attempt(this.#fetched, read)
    return items instanceof Stretch ? this.#reader.pending.track(this.#fetchFor(read, items)) : items
  }

  /** For a seek, or the end. */
  forget(): void {
    this.#fetched = NOTHING
    this.#aheadBytes = FIRST_SCAN_FETCH_BYTES
  }

  async #fetchFor(read: () => ScanItem[], first: Stretch): Promise<ScanItem[]> {
    let outcome: ScanItem[] | Stretch = first
    for (let fetches = 1; outcome instanceof Stretch; fetches++) {
      const { file, start, end }: Stretch = outcome
      const ahead = this.#aheadBytes
      this.#aheadBytes = Math.min(2 * ahead, LONGEST_FETCH_BYTES)
      const fetching = this.#isReverse ? file.fetch(Math.max(0, start - ahead), end) : file.fetch(start, end + ahead)
      this.#fetched = [await fetching, ...this.#fetched]
      outcome = fetches < MOST_FETCHES ? attempt(this.#fetched, read) : read()
    }
    let keptBytes = 0
    this.#fetched = this.#fetched.filter(({ bytes }) => {
      keptBytes += bytes.length
      return keptBytes <= KEPT_SCAN_BYTES
    })
    return outcome
  }
}
