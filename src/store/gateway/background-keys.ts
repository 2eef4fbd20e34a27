// A gateway's reads of one space of keys. In a transaction, where reads block, each is first made in the background, which
// brings what it needs into memory.
import type { Encoded } from '../../base/keys/entry.js'
import { NO_HOLES } from '../../base/keys/holes.js'
import { copyKey, type KeyRange } from '../../base/keys/key-range.js'
import type { UserRange } from '../../base/keys/user-range.js'
import { KIB } from '../../base/limits.js'
import { paced } from '../../base/threads/event-loop.js'
import { BackgroundScan, type KeyRead, readKeys } from '../../engine/read/background-reads.js'
import { Scan, type ScanItem, type ScanOptions } from '../../engine/read/scan.js'
import type { Snapshot } from '../../engine/read/snapshots.js'
import type { OpenEngine } from '../handle.js'
import { type Coding, holesOf, type KeySpace, type SpaceSelection } from '../spaces/key-space.js'
import type { TransactionRun } from '../transactions/transaction-run.js'
import type { ByteEntry, EntrySource } from './types.js'

const FIRST_READ = 16
const LONGEST_READ = 1024
const READ_BYTES = 64 * KIB

export class BackgroundKeys {
  readonly #handle: OpenEngine
  readonly #space: KeySpace<Encoded, Encoded>
  readonly #coding: Coding<Encoded, Encoded>
  readonly #snapshot: Snapshot
  readonly #run: TransactionRun | undefined

  /** Each call holds the snapshot for as long as it needs it. */
  constructor(handle: OpenEngine, space: KeySpace<Encoded, Encoded>, snapshot: Snapshot, run?: TransactionRun) {
    this.#handle = handle
    this.#space = space
    this.#coding = space.codingAt(snapshot)
    this.#snapshot = snapshot
    this.#run = run
  }

  get(keys: Encoded[], inspect: (value: Encoded | undefined) => void): Promise<(Encoded | undefined)[]> {
    const { reader } = this.#handle.engine
    const { format } = this.#coding.values
    return this.#readEach(keys, (key, at) => {
      const value = this.#run === undefined ? reader.get(key, format, at, true) : this.#run.find(key, format)
      inspect(value)
      return value
    })
  }

  expiresAt(keys: Encoded[]): Promise<(number | undefined)[]> {
    const { reader } = this.#handle.engine
    return this.#readEach(keys, (key, at) => (this.#run ? this.#run.expiresAt(key) : reader.expiresAt(key, at)))
  }

  async count(range: UserRange<Encoded>): Promise<number> {
    const selection = this.#space.select(this.#coding, range)
    const options = this.#scanOptions(selection, false, false)
    const inTransaction = this.#run?.openScan(options)
    const stretches = new Stretches(this.#handle, options, this.#snapshot)
    let total = 0
    try {
      while (total < selection.limit && !stretches.scan.isDone) total += (await stretches.read()).length
      this.#run?.checkOpen()
      return inTransaction?.count(selection.limit) ?? Math.min(total, selection.limit)
    } finally {
      stretches.scan.close()
    }
  }

  entries(range: UserRange<Encoded>, wanted: { keys: boolean; values: boolean }): EntrySource {
    const { keys } = this.#coding
    const options = this.#scanOptions(this.#space.select(this.#coding, range), wanted.keys, wanted.values)
    const inTransaction = this.#run?.openScan(options)
    const stretches = new Stretches(this.#handle, options, this.#snapshot)
    return {
      next: async () => {
        let item = await stretches.next()
        if (inTransaction !== undefined) {
          this.#run?.checkOpen()
          item = inTransaction.read().at(0)
        }
        if (item === undefined) return undefined
        const [key, value] = item as ByteEntry
        return [wanted.keys ? keys.decode(key as Encoded) : undefined, value]
      },
      seek: (key) => stretches.seek(keys.encode(key)),
      close() {
        stretches.scan.close()
        inTransaction?.close()
      },
    }
  }

  async #readEach<Result>(keys: Encoded[], read: KeyRead<Result>): Promise<Result[]> {
    const { reader } = this.#handle.engine
    const stored = keys.map((key) => this.#coding.keys.encode(key))
    if (this.#run === undefined) return readKeys(reader, stored, this.#snapshot, read)
    await readKeys(reader, stored, this.#snapshot, (key, at) => reader.has(key, at, true))
    return stored.map((key) => read(key, undefined))
  }

  #scanOptions(selection: SpaceSelection, wantsKeys: boolean, wantsValues: boolean): ScanOptions {
    return {
      range: selection.range,
      holes: this.#run?.holesOf(selection) ?? holesOf(this.#handle.engine.catalog, selection, this.#snapshot),
      reverse: selection.reverse,
      items: 'entries',
      keyFormat: wantsKeys ? this.#coding.keys.format : 'none',
      valueFormat: wantsValues ? this.#coding.values.format : 'none',
      fillCache: true,
    }
  }
}

export async function bringIntoMemory(handle: OpenEngine, range: KeyRange): Promise<void> {
  const formats = { items: 'keys', keyFormat: 'none', valueFormat: 'none' } as const
  const stretches = new Stretches(handle, { range, holes: NO_HOLES, reverse: false, ...formats, fillCache: true })
  try {
    while (!stretches.scan.isDone) await stretches.read()
  } finally {
    stretches.scan.close()
  }
}

/** A scan that is read in the background, further ahead each time. */
class Stretches {
  readonly scan: Scan
  readonly #handle: OpenEngine
  readonly #reads: BackgroundScan
  #ahead: ScanItem[] = []
  #readSize = FIRST_READ

  constructor(handle: OpenEngine, options: ScanOptions, snapshot?: Snapshot) {
    const { reader } = handle.engine
    this.#handle = handle
    this.scan = new Scan(reader, options, snapshot, handle.holds)
    this.#reads = new BackgroundScan(reader, this.scan, options.reverse)
  }

  async read(): Promise<ScanItem[]> {
    this.#handle.checkOpen()
    const items = await this.#reads.read(this.#readSize, READ_BYTES)
    this.#readSize = Math.min(4 * this.#readSize, LONGEST_READ)
    await paced(undefined, items.length)
    // A close meanwhile has let the snapshot go.
    this.#handle.checkOpen()
    return items
  }

  async next(): Promise<ScanItem> {
    if (this.#ahead.length === 0) this.#ahead = (await this.read()).reverse()
    return this.#ahead.pop()
  }

  seek(key: Encoded): void {
    this.scan.seek(copyKey(key))
    this.#reads.forget()
    this.#ahead = []
    this.#readSize = FIRST_READ
  }
}
