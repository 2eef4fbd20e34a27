import { ByteBuffer } from '../../base/bytes/byte-buffer.js'
import { placeSeed } from '../../base/bytes/checksum.js'
import type { File } from '../../base/files/directory.js'
import { FRAME_HEADER_BYTES, FrameKind, type Framing } from '../../base/files/framing.js'
import { Entry } from '../../base/keys/entry.js'
import { KIB } from '../../base/limits.js'
import { BLOCK_HEADER_BYTES, Block, bucketCountFor, MAX_BLOCK_ENTRIES } from '../../sstable/block.js'
import { FileWindow } from '../../sstable/file-window.js'
import { LARGEST_COMPRESSED_BYTES } from '../../sstable/lz4.js'
import { decodeBlockFrame } from '../../sstable/table.js'

const WINDOW_BYTES = 64 * KIB
const PEEK_BYTES = FRAME_HEADER_BYTES + BLOCK_HEADER_BYTES

/** Finds a table's blocks with no index. A checksum is seeded by its place, so only a true frame passes one. */
export class FrameWalker {
  readonly sizeBytes: number
  readonly #file: File
  readonly #framing: Framing
  readonly #window = new FileWindow()
  readonly #frame = new ByteBuffer()
  readonly #decoded = new ByteBuffer()
  readonly #block = new Block(this.#decoded)
  readonly #entry = new Entry()

  constructor(file: File, framing: Framing) {
    this.sizeBytes = file.size()
    this.#file = file
    this.#framing = framing
  }

  /** If an intact block starts at `offset`, loads it and returns where it ends. */
  loadBlock(offset: number): number | undefined {
    const frameBytes = this.#plausibleBlockBytes(offset)
    if (frameBytes === 0) return undefined
    this.#read(offset, frameBytes)
    if (!decodeBlockFrame(this.#frame, this.#framing, offset, this.#decoded)) return undefined
    this.#block.pointAtBuffer(this.#decoded)
    this.#entry.enterBlock(this.#decoded.bytes, this.#decoded.view, 0)
    return offset + frameBytes
  }

  /** Those of the block last loaded. */
  *entries(): Generator<Entry, void> {
    for (let index = 0; index < this.#block.count; index++) {
      this.#block.read(index, this.#entry)
      yield this.#entry
    }
  }

  /** Where to try after a failure at `offset`: the next place that looks like a block, or a window further on. */
  skipDamage(offset: number): number {
    const limit = Math.min(offset + WINDOW_BYTES, this.sizeBytes)
    let next = offset + 1
    while (next < limit && this.#plausibleBlockBytes(next) === 0) next++
    return next
  }

  /** Whether an intact index runs from `offset` to the end of the file. */
  endsWithIndex(offset: number): boolean {
    const frameBytes = this.sizeBytes - offset
    if (frameBytes < PEEK_BYTES) return false
    const at = this.#peek(offset)
    if (FRAME_HEADER_BYTES + this.#window.content.view.getUint32(at + 4, true) !== frameBytes) return false
    this.#read(offset, frameBytes)
    return this.#framing.openFrame(this.#frame.bytes, frameBytes, offset) === FrameKind.plain
  }

  /** The frame's size if its first bytes could be a block's, or 0. This spares nearly every offset a checksum. */
  #plausibleBlockBytes(offset: number): number {
    if (offset + PEEK_BYTES > this.sizeBytes) return 0
    const at = this.#peek(offset)
    const { view } = this.#window.content
    const payloadBytes = view.getUint32(at + 4, true)
    const kind = view.getUint8(at + 8)
    const payload = at + FRAME_HEADER_BYTES
    let isPlausible = false
    if (this.#framing.cipher !== undefined) {
      isPlausible =
        kind !== FrameKind.plain && view.getUint32(payload, true) === placeSeed(this.#framing.number, offset)
    } else if (kind === FrameKind.rawBlock) {
      const count = view.getUint16(payload, true)
      isPlausible =
        count > 0 && count <= MAX_BLOCK_ENTRIES && view.getUint16(payload + 2, true) === bucketCountFor(count)
    } else if (kind === FrameKind.lz4Block) {
      const rawBytes = view.getUint32(payload, true)
      isPlausible = payloadBytes < rawBytes && rawBytes <= LARGEST_COMPRESSED_BYTES
    }
    const frameBytes = FRAME_HEADER_BYTES + payloadBytes
    return isPlausible && offset + frameBytes <= this.sizeBytes ? frameBytes : 0
  }

  /** Brings the bytes at `offset` into the window, and returns where they are in it. */
  #peek(offset: number): number {
    if (!this.#window.holds(this.#file, offset, PEEK_BYTES)) {
      this.#window.load(this.#file, offset, Math.min(offset + WINDOW_BYTES, this.sizeBytes))
    }
    return this.#window.placeOf(offset)
  }

  #read(offset: number, frameBytes: number): void {
    this.#frame.reset(frameBytes)
    this.#file.read(this.#frame.bytes, frameBytes, offset)
  }
}
