import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { hashKey } from '../../base/bytes/hash.js'
import { compare } from '../../base/bytes/slice.js'
import { corruption } from '../../base/errors.js'
import { Lookup } from '../../base/keys/cursor.js'
import { DELETE, Entry, HAS_OLDER, IS_OLDER, KIND_MASK } from '../../base/keys/entry.js'
import { Block, Search } from '../../sstable/block.js'
import type { Table } from '../../sstable/table.js'
import { EntryOrder, Step } from './entry-order.js'
import type { Progress } from './progress.js'

const TALLIES = [
  'entryCount',
  'deletionCount',
  'olderCount',
  'oldestSequence',
  'newestSequence',
  'firstExpiryMs',
  'lastExpiryMs',
] as const

/** Reads a whole table, and checks all that reads and compactions take on trust. It throws the first problem. */
export class TableCheck {
  readonly #table: Table
  readonly #order = new EntryOrder()
  readonly #lookup = new Lookup()
  readonly #tally = {
    entryCount: 0,
    deletionCount: 0,
    olderCount: 0,
    oldestSequence: Infinity,
    newestSequence: 0,
    firstExpiryMs: Infinity,
    lastExpiryMs: 0,
  }
  #expectsOlder = false

  constructor(table: Table) {
    this.#table = table
    this.#lookup.sequence = Number.POSITIVE_INFINITY
  }

  async run(progress: Progress): Promise<void> {
    const { info, index } = this.#table
    const buffer = new ByteBuffer()
    const block = new Block(buffer)
    const entry = new Entry()
    for (let blockIndex = 0; blockIndex < index.blockCount; blockIndex++) {
      this.#table.readBlock(blockIndex, buffer)
      block.pointAtBuffer(buffer)
      if (block.count !== index.entryCounts[blockIndex])
        this.#fail(`its index miscounts the block at byte ${index.offsets[blockIndex]}`)
      entry.enterBlock(buffer.bytes, buffer.view, 0)
      for (let at = 0; at < block.count; at++) {
        block.read(at, entry)
        const problem = this.#problemOf(entry, block, blockIndex)
        if (problem !== undefined) this.#fail(`in the block at byte ${index.offsets[blockIndex]}, ${problem}`)
        this.#count(entry)
      }
      await progress.advance(index.offsets[blockIndex + 1] - index.offsets[blockIndex])
    }
    if (this.#expectsOlder) this.#fail('an older version of its last key is missing')
    if (compare(this.#order.lastKey, info.largest) !== 0) this.#fail('its last key is not the one in the manifest')
    const wrong = TALLIES.find((name) => this.#tally[name] !== info[name])
    if (wrong !== undefined) this.#fail(`its ${wrong} is ${this.#tally[wrong]}, and the manifest says ${info[wrong]}`)
    await progress.advance(info.sizeBytes - info.indexOffset)
  }

  #problemOf(entry: Entry, block: Block, blockIndex: number): string | undefined {
    const { info, index } = this.#table
    const { key } = entry
    if (this.#tally.entryCount === 0 && compare(key, info.smallest) !== 0) {
      return 'the first key is not the one in the manifest'
    }
    const step = this.#order.accept(entry)
    if (step === Step.OutOfOrder) return 'entries are out of order'
    const isOlder = step === Step.OlderVersion
    if (isOlder !== ((entry.tag & IS_OLDER) !== 0) || isOlder !== this.#expectsOlder) return 'a version flag is wrong'
    this.#expectsOlder = (entry.tag & HAS_OLDER) !== 0
    if (isOlder) return undefined

    const lookup = this.#lookup
    lookup.key.pointAt(key.bytes, key.view, key.start, key.end)
    lookup.hash = hashKey(key)
    if (!index.filter.mayContain(lookup.hash)) return 'a key is not in the filter'
    if (index.blockFor(key) !== blockIndex) return 'the separators lead away from a key'
    const isFound = block.find(lookup) === Search.Found && lookup.foundSequence === entry.sequence
    return isFound ? undefined : 'the hash index misses a key'
  }

  #count({ tag, sequence, expiresAt }: Entry): void {
    const tally = this.#tally
    tally.entryCount++
    if ((tag & KIND_MASK) === DELETE) tally.deletionCount++
    if ((tag & IS_OLDER) !== 0) tally.olderCount++
    tally.oldestSequence = Math.min(tally.oldestSequence, sequence)
    tally.newestSequence = Math.max(tally.newestSequence, sequence)
    tally.firstExpiryMs = Math.min(tally.firstExpiryMs, expiresAt)
    tally.lastExpiryMs = Math.max(tally.lastExpiryMs, expiresAt)
  }

  #fail(problem: string): never {
    throw corruption(this.#table.path, problem)
  }
}
