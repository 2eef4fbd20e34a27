// A table: | file header | a frame for each block … | a frame with the filter and the index |
//
// The manifest records where the last frame starts. Repair needs neither: it walks the frames.
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { hashKey } from '../base/bytes/hash.js'
import { commonPrefixLength, compare, Slice } from '../base/bytes/slice.js'
import { assert, corruption } from '../base/errors.js'
import type { Directory, File } from '../base/files/directory.js'
import { fileName } from '../base/files/file-format.js'
import { FrameKind, Framing } from '../base/files/framing.js'
import { DELETE, type Entry, KIND_MASK } from '../base/keys/entry.js'
import { successor } from '../base/keys/key-range.js'
import { isReserved } from '../base/keys/reserved.js'
import { KIB } from '../base/limits.js'
import { BlockBuilder } from './block-builder.js'
import type { BlockCache } from './block-cache.js'
import { ExpiryTally } from './expiry-tally.js'
import { compress } from './lz4.js'
import { IndexBuilder } from './table-index.js'
import type { TableInfo } from './table-info.js'

const WRITE_CHUNK_BYTES = 256 * KIB

export interface TableOptions {
  readonly blockSize: number
  readonly compression: boolean
}

/** The buffers that grow with a table. */
interface Workspace {
  readonly index: IndexBuilder
  readonly unwritten: ByteBuffer
}

/** Those of finished writers, for the next. Left to the collector, they would pile up to 64 MiB first. */
const spareWorkspaces: Workspace[] = []
const blockCopy = new ByteBuffer()

export class TableWriter {
  readonly number: number
  readonly #file: File
  readonly #framing: Framing
  readonly #compression: boolean
  readonly #block: BlockBuilder
  readonly #index: IndexBuilder
  /** What follows the `#writtenBytes` that are in the file. */
  readonly #unwritten: ByteBuffer
  readonly #scratch = new Slice()
  readonly #cache: BlockCache | undefined
  #writtenBytes = 0
  /** Of the entries in the block being built. */
  #cachedCount = 0

  #smallest = new Slice()
  #oldestSequence = Number.POSITIVE_INFINITY
  #newestSequence = 0
  #entryCount = 0
  #deletionCount = 0
  #olderCount = 0
  #recordCount = 0
  readonly #expiry = new ExpiryTally()

  /** A block goes into `cache` if most of its entries came from there, so what was hot stays so. */
  constructor(directory: Directory, number: number, options: TableOptions, cache?: BlockCache) {
    this.#cache = cache
    this.number = number
    this.#compression = options.compression
    this.#block = new BlockBuilder(options.blockSize)
    const { index, unwritten } = spareWorkspaces.pop() ?? { index: new IndexBuilder(), unwritten: new ByteBuffer() }
    this.#index = index
    this.#unwritten = unwritten
    this.#framing = Framing.start(directory.key, { type: 'table', number }, unwritten)
    this.#file = directory.open(fileName('table', number), 'create')
  }

  /** The size so far, without the block being built. */
  get sizeBytes(): number {
    return this.#writtenBytes + this.#unwritten.length
  }

  /** Entries must come in order. `isOlder` says that this one has the same key as the last. */
  add(entry: Entry, isOlder: boolean): void {
    if (isOlder) this.#block.markLastHasOlder()
    if (this.#entryCount === 0) {
      this.#smallest = entry.key.clone()
      this.#index.startBlock(new Slice())
    } else if (!this.#block.hasRoomFor(entry)) {
      const separator = isOlder ? successor(entry.key) : this.#separatorBefore(entry.key)
      this.#endBlock()
      this.#index.startBlock(separator)
    }

    const hash = isOlder ? 0 : hashKey(entry.key)
    if (isOlder) this.#olderCount++
    else this.#index.addKey(hash)
    this.#block.add(entry, hash, isOlder)

    this.#entryCount++
    if (entry.wasCached) this.#cachedCount++
    this.#expiry.add(entry)
    if (isReserved(entry.key.bytes, entry.key.start, entry.key.end)) this.#recordCount++
    if ((entry.tag & KIND_MASK) === DELETE) this.#deletionCount++
    if (entry.sequence < this.#oldestSequence) this.#oldestSequence = entry.sequence
    if (entry.sequence > this.#newestSequence) this.#newestSequence = entry.sequence
  }

  /** Makes the content durable. The name is durable only after the directory is synced. */
  finish(horizon: number): TableInfo {
    assert(this.#entryCount > 0, 'a table has entries')
    const largest = this.#block.lastKey(this.#scratch).clone()
    this.#endBlock()
    const indexOffset = this.sizeBytes
    this.#appendFrame(FrameKind.plain, this.#index.finish())
    this.#write()
    this.#file.syncAndClose()
    // A flush and a compaction can be under way at once.
    if (spareWorkspaces.length < 2) spareWorkspaces.push({ index: this.#index, unwritten: this.#unwritten })

    return {
      number: this.number,
      sizeBytes: this.sizeBytes,
      indexOffset,
      smallest: this.#smallest,
      largest,
      oldestSequence: this.#oldestSequence,
      newestSequence: this.#newestSequence,
      entryCount: this.#entryCount,
      deletionCount: this.#deletionCount,
      olderCount: this.#olderCount,
      recordCount: this.#recordCount,
      horizon,
      ...this.#expiry.times,
    }
  }

  /** Leaves the file, which no manifest names, for the next sweep. */
  abandon(): void {
    this.#file.close()
  }

  /** The shortest prefix of `key` that sorts after the last key added. */
  #separatorBefore(key: Slice): Slice {
    const last = this.#block.lastKey(this.#scratch)
    if (compare(last, key) >= 0) throw corruption(this.#file.path, 'its input is out of order')
    this.#scratch.pointAt(key.bytes, key.view, key.start, key.start + commonPrefixLength(last, key) + 1)
    return this.#scratch
  }

  #endBlock(): void {
    const start = this.sizeBytes
    const raw = this.#block.finish()
    if (2 * this.#cachedCount > this.#block.count) this.#keepCached(raw)
    const compressed = this.#compression ? compress(raw) : undefined
    this.#appendFrame(compressed === undefined ? FrameKind.rawBlock : FrameKind.lz4Block, compressed ?? raw)
    this.#index.endBlock(this.sizeBytes - start, this.#block.count)
    this.#block.reset()
    this.#cachedCount = 0
    if (this.#unwritten.length >= WRITE_CHUNK_BYTES) this.#write()
  }

  #keepCached(block: Buffer): void {
    blockCopy.reset()
    blockCopy.appendArray(block)
    this.#cache?.fill(this.number | 0, this.#index.blockCount, blockCopy)
  }

  #appendFrame(kind: number, payload: Buffer): void {
    if (payload.length < WRITE_CHUNK_BYTES) {
      this.#framing.appendFrame(this.#unwritten, this.sizeBytes, kind, payload)
      return
    }
    const rest = this.#framing.appendLargeFrame(this.#unwritten, this.sizeBytes, kind, payload)
    this.#write()
    this.#file.write(rest, rest.length, this.#writtenBytes)
    this.#writtenBytes += rest.length
  }

  #write(): void {
    this.#file.write(this.#unwritten.bytes, this.#unwritten.length, this.#writtenBytes)
    this.#writtenBytes += this.#unwritten.length
    this.#unwritten.reset()
  }
}
