import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { compare, type Slice } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import type { Cursor } from '../base/keys/cursor.js'
import { Entry, HAS_OLDER, IS_OLDER } from '../base/keys/entry.js'
import { Block } from './block.js'
import { ReadAhead } from './read-ahead.js'
import type { Run } from './run.js'

/** A scan caches this many blocks after each seek. Past that it uses only spare room, and so evicts nothing. */
const BLOCKS_CACHED_PER_SEEK = 32

/** Shared by the cursors of one merge, so that each reader in turn can set it. */
export interface CachePolicy {
  fillCache: boolean
}

/** Walks a run's tables, blocks and entries as one sequence. It reads from a private copy of one block. */
export class RunCursor implements Cursor {
  readonly entry = new Entry()
  readonly newestSequence: number
  readonly #run: Run
  readonly #policy: CachePolicy
  readonly #buffer = new ByteBuffer()
  readonly #block = new Block(this.#buffer)
  readonly #readAhead = new ReadAhead()
  #tableIndex = -1
  #blockIndex = -1
  #entryIndex = 0
  #blocksSinceSeek = 0

  constructor(run: Run, policy: CachePolicy) {
    this.newestSequence = run.newestSequence
    this.#run = run
    this.#policy = policy
  }

  seekForward(target: Slice | undefined): boolean {
    const { tables } = this.#run
    const tableIndex = target === undefined ? 0 : this.#run.tableFor(target)
    if (tableIndex === tables.length) return false
    this.#blocksSinceSeek = 0
    if (target === undefined || compare(target, tables[tableIndex].info.smallest) <= 0) {
      this.#load(tableIndex, 0)
      this.#entryIndex = -1
    } else {
      this.#load(tableIndex, tables[tableIndex].index.blockFor(target))
      this.#entryIndex = this.#block.countBefore(target, false) - 1
    }
    return this.next()
  }

  seekBackward(target: Slice | undefined): boolean {
    const { tables } = this.#run
    const tableIndex = target === undefined ? tables.length : this.#run.tableFor(target)
    this.#blocksSinceSeek = 0
    if (target !== undefined && tableIndex < tables.length && compare(target, tables[tableIndex].info.smallest) >= 0) {
      this.#load(tableIndex, tables[tableIndex].index.blockFor(target))
      this.#entryIndex = this.#block.countBefore(target, true)
    } else {
      if (tableIndex === 0) return false
      this.#loadLastOf(tableIndex - 1)
      this.#entryIndex = this.#block.count
    }
    return this.#stepBackward() && this.#rewindToNewest()
  }

  next(): boolean {
    while (this.#stepForward()) {
      if ((this.entry.tag & IS_OLDER) === 0) return true
      if (this.#entryIndex === 0) this.#leapOverOlder()
    }
    return false
  }

  previous(): boolean {
    return this.#rewindToNewest() && this.#stepBackward() && this.#rewindToNewest()
  }

  older(): boolean {
    if ((this.entry.tag & HAS_OLDER) === 0) return false
    if (this.#stepForward() && (this.entry.tag & IS_OLDER) !== 0) return true
    throw corruption(this.#run.tables[this.#tableIndex].path, 'an older version of a key is missing')
  }

  toVersionAt(sequence: number): boolean {
    const { entry } = this
    if (entry.sequence <= sequence) return true
    const table = this.#run.tables[this.#tableIndex]
    if (sequence < table.info.oldestSequence) return false
    for (let hasLeapt = false; this.older(); ) {
      if (entry.sequence <= sequence) return true
      if (hasLeapt || this.#entryIndex > 0) continue
      hasLeapt = true
      this.#enter(table.lastBlockNewerThan(sequence, entry.key, this.#blockIndex, this.#policy.fillCache))
    }
    return false
  }

  /** From an older version that starts a block. If its key fills the block, passes all but the last of its blocks. */
  #leapOverOlder(): void {
    if (this.#block.countBefore(this.entry.key, true) < this.#block.count) return
    const past = this.#run.tables[this.#tableIndex].blockPast(this.entry.key)
    if (past > this.#blockIndex + 1) this.#enter(past - 1)
    this.#entryIndex = this.#block.count - 1
  }

  #rewindToNewest(): boolean {
    while ((this.entry.tag & IS_OLDER) !== 0) {
      if (this.#entryIndex === 0) {
        const first = this.#run.tables[this.#tableIndex].index.blockFor(this.entry.key)
        if (first + 1 < this.#blockIndex) this.#enter(first + 1)
      }
      if (!this.#stepBackward()) return false
    }
    return true
  }

  /** To the first entry of a block of the current table. */
  #enter(blockIndex: number): void {
    this.#load(this.#tableIndex, blockIndex)
    this.#entryIndex = 0
    this.#block.read(0, this.entry)
  }

  #stepForward(): boolean {
    if (++this.#entryIndex >= this.#block.count && !this.#enterNextBlock()) return false
    this.#block.read(this.#entryIndex, this.entry)
    return true
  }

  #stepBackward(): boolean {
    if (--this.#entryIndex < 0 && !this.#enterPreviousBlock()) return false
    this.#block.read(this.#entryIndex, this.entry)
    return true
  }

  #enterNextBlock(): boolean {
    const { tables } = this.#run
    if (this.#blockIndex + 1 < tables[this.#tableIndex].blockCount) {
      this.#load(this.#tableIndex, this.#blockIndex + 1)
    } else if (this.#tableIndex + 1 < tables.length) this.#load(this.#tableIndex + 1, 0)
    else return false
    this.#entryIndex = 0
    return true
  }

  #enterPreviousBlock(): boolean {
    if (this.#blockIndex > 0) this.#load(this.#tableIndex, this.#blockIndex - 1)
    else if (this.#tableIndex > 0) this.#loadLastOf(this.#tableIndex - 1)
    else return false
    this.#entryIndex = this.#block.count - 1
    return true
  }

  #loadLastOf(tableIndex: number): void {
    this.#load(tableIndex, this.#run.tables[tableIndex].blockCount - 1)
  }

  #load(tableIndex: number, blockIndex: number): void {
    if (tableIndex === this.#tableIndex && blockIndex === this.#blockIndex) return
    const table = this.#run.tables[tableIndex]
    const mayFill = this.#blocksSinceSeek++ < BLOCKS_CACHED_PER_SEEK || table.cache.hasFreshRoom
    // If the load throws, the buffer holds no block.
    this.#tableIndex = -1
    this.entry.wasCached = table.loadBlock(blockIndex, this.#buffer, this.#policy.fillCache && mayFill, this.#readAhead)
    this.#tableIndex = tableIndex
    this.#blockIndex = blockIndex
    this.#block.pointAtBuffer(this.#buffer)
    this.entry.enterBlock(this.#buffer.bytes, this.#buffer.view, this.#buffer.length)
  }
}
