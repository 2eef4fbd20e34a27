// Reads for the asynchronous APIs. They are as the synchronous ones while the data is in memory, and otherwise wait
// for the thread pool, as table-file.ts describes. Either way, a result is from the instant of the call.
import { Buffer } from 'node:buffer'
import type { Encoded } from '../../base/keys/entry.js'
import { KIB, MIB } from '../../base/limits.js'
import { paced, pause, turnIsOver } from '../../base/threads/event-loop.js'
import { attempt, type Fetched, Stretch } from '../../sstable/table-file.js'
import type { Reader } from './reader.js'
import type { Scan, ScanItem } from './scan.js'
import type { Snapshot } from './snapshots.js'

/** A read that is still not done after so many fetches blocks. That is also how a failing disk gets reported. */
const MOST_FETCHES = 64
/** Twice the threads of Node's pool, so that none idles, and the app's own file work is not left far behind. */
const FETCHES_IN_FLIGHT = 8
/** A disk reads this much sooner than it serves a second request. */
const BRIDGED_GAP_BYTES = 32 * KIB
const LONGEST_FETCH_BYTES = 512 * KIB
const FIRST_SCAN_FETCH_BYTES = 16 * KIB
const KEPT_SCAN_BYTES = 2 * MIB
const NOTHING: readonly Fetched[] = []

export type KeyRead<Result> = (key: Encoded, snapshot: Snapshot | undefined) => Result

/** A key whose read is waiting for `wanted`. */
interface ColdKey {
  readonly index: number
  readonly fetched: readonly Fetched[]
  readonly wanted: Stretch
}

export function readKey<Result>(
  reader: Reader,
  key: Encoded,
  snapshot: Snapshot | undefined,
  read: KeyRead<Result>,
): Result | Promise<Result> {
  const result = attempt(NOTHING, () => read(key, snapshot))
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
  return reader.pending.track(new KeyReads(keys, (key) => read(key, held)).run().finally(() => held.release()))
}

class KeyReads<Result> {
  readonly #keys: Encoded[]
  readonly #read: (key: Encoded) => Result
  readonly #results: Result[]
  #cold: ColdKey[] = []
  #ownsKeys = false

  constructor(keys: Encoded[], read: (key: Encoded) => Result) {
    this.#keys = keys
    this.#read = read
    this.#results = new Array(keys.length)
  }

  async run(): Promise<Result[]> {
    for (let index = 0; index < this.#keys.length; index++) {
      this.#attempt(index, NOTHING)
      if (!turnIsOver(1)) continue
      this.#ownKeys()
      await pause(0)
    }
    while (this.#cold.length > 0) {
      this.#ownKeys()
      const groups = neighbours(this.#cold).values()
      this.#cold = []
      // None may still be reading when the snapshot is released.
      const ends = await Promise.allSettled(Array.from({ length: FETCHES_IN_FLIGHT }, () => this.#fetchEach(groups)))
      for (const end of ends) if (end.status === 'rejected') throw end.reason
    }
    return this.#results
  }

  /** Before the call returns, after which the caller may change its buffers. */
  #ownKeys(): void {
    if (this.#ownsKeys) return
    this.#ownsKeys = true
    for (const [index, key] of this.#keys.entries()) if (typeof key !== 'string') this.#keys[index] = Buffer.from(key)
  }

  async #fetchEach(groups: Iterable<ColdKey[]>): Promise<void> {
    for (const group of groups) {
      const { file, start } = group[0].wanted
      const end = group.reduce((furthest, { wanted }) => Math.max(furthest, wanted.end), 0)
      const arrived = await file.fetch(start, end)
      for (const { index, fetched } of group) {
        this.#attempt(index, [arrived, ...fetched])
        if (turnIsOver(1)) await pause(0)
      }
    }
  }

  #attempt(index: number, fetched: readonly Fetched[]): void {
    const read = (): Result => this.#read(this.#keys[index])
    const result = fetched.length < MOST_FETCHES ? attempt(fetched, read) : read()
    if (result instanceof Stretch) this.#cold.push({ index, fetched, wanted: result })
    else this.#results[index] = result
  }
}

/** Groups that one fetch each can serve. */
function neighbours(keys: ColdKey[]): ColdKey[][] {
  keys.sort(({ wanted: a }, { wanted: b }) => a.file.number - b.file.number || a.start - b.start)
  const groups: ColdKey[][] = []
  let last: Stretch | undefined
  for (const key of keys) {
    const { file, start, end } = key.wanted
    const group = groups[groups.length - 1]
    const isNear = last?.file === file && start - last.end <= BRIDGED_GAP_BYTES
    if (isNear && (end === last?.end || end - group[0].wanted.start <= LONGEST_FETCH_BYTES)) group.push(key)
    else groups.push([key])
    last = key.wanted
  }
  return groups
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
