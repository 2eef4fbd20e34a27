import { Buffer } from 'node:buffer'
import { ByteBuffer, copyBytes } from '../base/bytes/byte-buffer.js'
import { compare, Slice } from '../base/bytes/slice.js'
import { Corruption, corruption } from '../base/errors.js'
import { fileName, headerBytesFor } from '../base/files/file-format.js'
import { FRAME_HEADER_BYTES, FrameKind, Framing } from '../base/files/framing.js'
import type { Lookup } from '../base/keys/cursor.js'
import { DELETE, PUT } from '../base/keys/entry.js'
import { type KeyRange, successor } from '../base/keys/key-range.js'
import { racePoint } from '../base/threads/race-point.js'
import { Block, Search } from './block.js'
import type { BlockCache } from './block-cache.js'
import { hintedBlock, hintKey, isWorthHints, noteBlock } from './block-hints.js'
import { decompress, LARGEST_COMPRESSED_BYTES } from './lz4.js'
import type { OpenFiles } from './open-files.js'
import type { ReadAhead } from './read-ahead.js'
import { TableFile } from './table-file.js'
import { TableIndex } from './table-index.js'
import type { TableInfo } from './table-info.js'

/** While a table has every key that it is asked for, its filter only costs a cache miss. */
const FOUND_BEFORE_SKIPPING_FILTER = 32

// Scratch for the length of one synchronous call, so one of each serves a whole thread.
const frame = new ByteBuffer()
const loaded = new ByteBuffer()
const block = new Block(loaded)

/**
 * Checks the frame that fills `source`, and leaves its block in `target`. False if it is not an intact block. `source`
 * is spent. The two may be one buffer, for a frame too large to have been compressed.
 */
export function decodeBlockFrame(
  source: ByteBuffer,
  framing: Framing,
  offsetBytes: number,
  target: ByteBuffer,
): boolean {
  const kind = framing.openFrame(source.bytes, source.length, offsetBytes)
  if (kind < 0) return false
  const start = framing.leadBytes
  source.length -= framing.trailBytes
  if (kind === FrameKind.rawBlock) {
    const { length } = source
    target.reset(length - start)
    source.bytes.copy(target.bytes, 0, start, length)
  } else if (kind !== FrameKind.lz4Block || source === target || !decompress(source, start, target)) {
    return false
  }
  block.pointAtBuffer(target)
  return block.isWellFormed()
}

/** Ends a lookup that is to be attempted again. */
function abandon(lookup: Lookup): true {
  lookup.foundKind = DELETE
  return true
}

/** One thread's reader of a table. It touches the file only when it must. */
export class Table {
  readonly info: TableInfo
  readonly cache: BlockCache
  readonly #files: OpenFiles
  readonly #file: TableFile
  readonly #cacheId: number
  readonly #salt: Uint8Array | undefined
  /** Known once the index has been read. */
  #framing: Framing | undefined
  #index: TableIndex | undefined
  #offsets: Float64Array | undefined
  #foundInARow = 0

  /** `salt` is the one that the manifest has for an encrypted table. */
  constructor(info: TableInfo, files: OpenFiles, cache: BlockCache, salt?: Uint8Array) {
    this.#salt = salt
    this.info = info
    this.cache = cache
    this.#files = files
    this.#file = new TableFile(files, info.number)
    this.#cacheId = files.cacheIdOf(info.number)
  }

  get path(): string {
    return this.#files.directory.pathOf(fileName('table', this.info.number))
  }

  get index(): TableIndex {
    this.#index ??= this.#readIndex()
    return this.#index
  }

  /** As the index has them. A compaction needs no more, so it does not keep the rest, which is ten times the size. */
  get offsets(): Float64Array {
    this.#offsets ??= (this.#index ?? this.#readIndex()).offsets
    return this.#offsets
  }

  get blockCount(): number {
    return this.offsets.length - 1
  }

  /** Answers the lookup, whose key must be within the table's bounds, if the table has a version that it may see. */
  find(lookup: Lookup): boolean {
    if (lookup.sequence < this.info.oldestSequence) return false
    if (this.#index === undefined && this.#defersIndex()) return abandon(lookup)
    if (this.#foundInARow < FOUND_BEFORE_SKIPPING_FILTER && !this.index.filter.mayContain(lookup.hash)) {
      this.#foundInARow = 0
      return false
    }
    const { index } = this
    const isHinted = isWorthHints(index.blockCount, this.info.entryCount)
    const found = isHinted ? this.#findByHint(lookup) : this.#findInBlock(lookup, index.blockFor(lookup.key))
    // An abandoned lookup says nothing of what the table has.
    const hasValue = found && lookup.foundKind === PUT
    this.#foundInARow = hasValue ? Math.min(this.#foundInARow + 1, FOUND_BEFORE_SKIPPING_FILTER) : 0
    return found
  }

  /** Leaves a checked copy of the block in `target`, from the cache or else from the file. True for the cache. */
  loadBlock(blockIndex: number, target: ByteBuffer, fillCache: boolean, readAhead?: ReadAhead): boolean {
    if (TESTING) racePoint('table:block-loaded')
    const { cache } = this
    if (cache.find(this.#cacheId, blockIndex)) {
      target.reset(cache.end - cache.start)
      copyBytes(cache.region, cache.start, cache.end, target, 0)
      if (cache.stillHolds()) {
        cache.hits++
        if (fillCache && cache.foundIsAging) cache.fill(this.#cacheId, blockIndex, target)
        return true
      }
    }
    cache.misses++
    this.readBlock(blockIndex, target, readAhead)
    if (fillCache && cache.admits(this.#cacheId, blockIndex)) cache.fill(this.#cacheId, blockIndex, target)
    return false
  }

  /** As `loadBlock`, always from the file. */
  readBlock(blockIndex: number, target: ByteBuffer, readAhead?: ReadAhead): void {
    try {
      this.#decodeBlock(blockIndex, target, readAhead)
    } catch (error) {
      this.#rethrow(error)
    }
  }

  #decodeBlock(blockIndex: number, target: ByteBuffer, readAhead: ReadAhead | undefined): void {
    const { offsets } = this
    const offset = offsets[blockIndex]
    const sizeBytes = offsets[blockIndex + 1] - offset
    const source = sizeBytes > FRAME_HEADER_BYTES + LARGEST_COMPRESSED_BYTES ? target : frame
    source.reset(sizeBytes)
    const file = this.#file
    if (readAhead === undefined) file.read(source.bytes, sizeBytes, offset)
    else readAhead.read(file, offset, source, this.info.indexOffset)
    const intact = decodeBlockFrame(source, this.#framing as Framing, offset, target)
    frame.reset()
    if (intact) return
    readAhead?.forget()
    throw corruption(this.path, `the block at byte ${offset} fails its checks`)
  }

  /** The block with the oldest version of `key`, or the one after it. Blocks that go on with a key sort just past it. */
  blockPast(key: Slice): number {
    return this.index.blockFor(successor(key))
  }

  /**
   * Given that the versions of `key` run on past the block at `from`, and that those so far are newer than `sequence`:
   * the last block that starts with such a version, or else `from`.
   */
  lastBlockNewerThan(sequence: number, key: Slice, from: number, fillCache: boolean): number {
    let low = from
    let high = this.blockPast(key)
    while (low < high) {
      const middle = (low + high + 1) >> 1
      this.loadBlock(middle, loaded, fillCache)
      block.pointAtBuffer(loaded)
      if (block.goesOnAbove(sequence)) low = middle
      else high = middle - 1
    }
    loaded.reset()
    return low
  }

  /** About how many of the file's bytes hold keys in the range. */
  sizeWithin({ lower, upper }: KeyRange): number {
    return Math.max(0, (upper === undefined ? this.info.sizeBytes : this.#offsetOf(upper)) - this.#offsetOf(lower))
  }

  /** How many entries sort before `key`. It reads at most one block. */
  entriesBefore(key: Slice): number {
    if (compare(key, this.info.smallest) <= 0) return 0
    if (compare(key, this.info.largest) > 0) return this.info.entryCount
    const blockIndex = this.index.blockFor(key)
    this.loadBlock(blockIndex, loaded, true)
    block.pointAtBuffer(loaded)
    const inBlock = block.countBefore(key, false)
    loaded.reset()
    return this.index.entryCounts.subarray(0, blockIndex).reduce((sum, count) => sum + count, inBlock)
  }

  #offsetOf(key: Slice): number {
    if (compare(key, this.info.smallest) <= 0) return 0
    if (compare(key, this.info.largest) > 0) return this.info.sizeBytes
    return this.index.offsets[this.index.blockFor(key)]
  }

  #findByHint(lookup: Lookup): boolean {
    const key = hintKey(lookup.hash, this.#cacheId)
    const hinted = hintedBlock(key)
    const isCached = hinted >= 0 && this.cache.find(this.#cacheId, hinted)
    if (isCached && this.#findInPlace(lookup) === Search.Found) return true
    const blockIndex = this.index.blockFor(lookup.key)
    const found = this.#findInBlock(lookup, blockIndex)
    if (found) noteBlock(key, blockIndex)
    return found
  }

  #findInBlock(lookup: Lookup, blockIndex: number): boolean {
    if (this.cache.find(this.#cacheId, blockIndex)) {
      const outcome = this.#findInPlace(lookup)
      if (outcome !== undefined) return outcome === Search.Found
    } else {
      const { offsets } = this.index
      if (this.#file.defers(offsets[blockIndex], offsets[blockIndex + 1])) return abandon(lookup)
    }
    return this.#findInPrivateCopy(lookup, blockIndex)
  }

  /** In the block that the cache has just found. Undefined if a copy has to be read. */
  #findInPlace(lookup: Lookup): Search | undefined {
    const { cache } = this
    if (cache.foundIsAging) return undefined
    block.pointAt(cache.region, cache.start, cache.end)
    const outcome = block.find(lookup)
    if (!cache.stillHolds() || outcome === Search.InNextBlock) return undefined
    cache.hits++
    return outcome
  }

  #findInPrivateCopy(lookup: Lookup, firstBlock: number): boolean {
    const { sequence, key, fillCache } = lookup
    let outcome = Search.InNextBlock
    for (let at = firstBlock; outcome === Search.InNextBlock && at < this.blockCount; at++) {
      if (at === firstBlock + 1) at = Math.max(at, this.lastBlockNewerThan(sequence, key, firstBlock, fillCache))
      this.loadBlock(at, loaded, fillCache)
      block.pointAtBuffer(loaded)
      outcome = at === firstBlock ? block.find(lookup) : block.findVersion(lookup, 0)
    }
    loaded.reset()
    return outcome === Search.Found
  }

  #rethrow(error: unknown): never {
    if (error instanceof Corruption) this.#files.directory.explainDamage(fileName('table', this.info.number))
    throw error
  }

  #defersIndex(): boolean {
    const { indexOffset, sizeBytes } = this.info
    return this.#file.defers(0, headerBytesFor(this.#files.directory.key)) || this.#file.defers(indexOffset, sizeBytes)
  }

  #readIndex(): TableIndex {
    try {
      return this.#decodeIndex()
    } catch (error) {
      this.#rethrow(error)
    }
  }

  #decodeIndex(): TableIndex {
    const { number, sizeBytes, indexOffset } = this.info
    const file = this.#file
    const actualBytes = file.size()
    if (actualBytes !== sizeBytes) throw corruption(this.path, `it has ${actualBytes} bytes instead of ${sizeBytes}`)
    const { key } = this.#files.directory
    const header = Buffer.alloc(headerBytesFor(key))
    file.read(header, header.length, 0)
    this.#framing ??= Framing.of(key, { type: 'table', number }, header, this.path, this.#salt)

    const bytes = Buffer.allocUnsafeSlow(sizeBytes - indexOffset)
    file.read(bytes, bytes.length, indexOffset)
    const payload = this.#framing.payloadOf(bytes, indexOffset)
    if (payload === undefined) throw corruption(this.path, 'its index fails its checksum')
    return new TableIndex(Slice.of(payload), this.info, this.path, header.length)
  }
}
