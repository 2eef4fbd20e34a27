// One thread's ordered map of hints: sorted chunks, under a sorted array of their lower bounds. An entry is
//
//   | head: the four bytes of the key after the prefix that the chunk's bounds share | node | stamp |
//
// Only bounds are copied. A tie between heads is settled by the node's own key, if the hint is still current.

import { headAt, Slice } from '../../base/bytes/slice.js'
import type { Region } from '../../base/threads/shared-memory.js'
import { sliceStoredKey } from '../stored-key.js'
import { ChunkBounds } from './chunk-bounds.js'
import type { Lists } from './lists.js'
import { NO_NODE, type Node, STAMP } from './node.js'

const ENTRY_HEAD = 0
const ENTRY_NODE = 1
const ENTRY_STAMP = 2
const ENTRY_WORDS = 3

const CHUNK_ENTRIES = 128
const HALF_CHUNK = CHUNK_ENTRIES / 2
/** Chunks are tidied twice as fast as adding can make them, so stale hints cannot pile up. */
const ADDS_PER_TIDY = HALF_CHUNK / 2
/** Bounds one search's work when other threads have removed a long run of this thread's nodes. */
const MAX_SKIPS = 16

class Chunk {
  readonly entries = new Int32Array(CHUNK_ENTRIES * ENTRY_WORDS)
  count = 0
  prefixBytes = 0

  headOf(key: Slice): number {
    return headAt(key.view, key.start + this.prefixBytes, key.end)
  }

  nodeAt(position: number): Node {
    return this.entries[position * ENTRY_WORDS + ENTRY_NODE] as Node
  }

  /** Moves the entries from `from` on so that they start at `to`. */
  shift(from: number, to: number): void {
    this.entries.copyWithin(to * ENTRY_WORDS, from * ENTRY_WORDS, this.count * ENTRY_WORDS)
    this.count += to - from
  }

  /** Moves the entries from `from` on to the end of `other`. */
  moveTo(other: Chunk, from: number): void {
    other.entries.set(this.entries.subarray(from * ENTRY_WORDS, this.count * ENTRY_WORDS), other.count * ENTRY_WORDS)
    other.count += this.count - from
    this.count = from
  }
}

export class PrivateMap {
  /** Stale hints count until they are noticed. */
  size = 0
  readonly #lists: Lists
  readonly #region: Region
  readonly #chunks: Chunk[] = []
  readonly #bounds = new ChunkBounds()
  readonly #nodeKey = new Slice()
  #chunkIndex = 0
  #position = 0
  #addsSinceTidy = 0
  #tidyIndex = 0

  constructor(lists: Lists, region: Region) {
    this.#lists = lists
    this.#region = region
  }

  /** Moves to the first entry at or after `key`. The map must not be empty. */
  seek(key: Slice): void {
    this.#chunkIndex = this.#bounds.indexOf(key)
    const chunk = this.#chunks[this.#chunkIndex]
    const head = chunk.headOf(key)
    let low = 0
    let high = chunk.count
    while (low < high) {
      const middle = (low + high) >> 1
      const other = chunk.entries[middle * ENTRY_WORDS + ENTRY_HEAD]
      if (head === other && this.#dropIfStale(chunk, middle)) high--
      else if (head === other ? this.#lists.compare(key, chunk.nodeAt(middle)) > 0 : head > other) low = middle + 1
      else high = middle
    }
    this.#position = low
  }

  /** Steps back to a current hint, and returns its node. NO_NODE if there is none nearby. */
  previous(): Node {
    for (let skips = 0; skips < MAX_SKIPS; skips++) {
      const chunk = this.#chunks[this.#chunkIndex]
      if (this.#position > 0) {
        if (!this.#dropIfStale(chunk, --this.#position)) return chunk.nodeAt(this.#position)
      } else if (this.#chunkIndex > 0) this.#position = this.#chunks[--this.#chunkIndex].count
      else break
    }
    return NO_NODE
  }

  add(key: Slice, node: Node): void {
    if (this.#chunks.length === 0) this.#chunks.push(new Chunk())
    if (this.#lists.live.hasLostAny && ++this.#addsSinceTidy === ADDS_PER_TIDY) this.#tidy()
    this.seek(key)
    const chunk = this.#chunks[this.#chunkIndex]
    const at = this.#position * ENTRY_WORDS
    chunk.shift(this.#position, this.#position + 1)
    chunk.entries[at + ENTRY_HEAD] = chunk.headOf(key)
    chunk.entries[at + ENTRY_NODE] = node
    chunk.entries[at + ENTRY_STAMP] = this.#region.words[node + STAMP]
    this.size++
    if (chunk.count === CHUNK_ENTRIES) this.#split(this.#chunkIndex)
  }

  #dropIfStale(chunk: Chunk, position: number): boolean {
    const stamp = chunk.entries[position * ENTRY_WORDS + ENTRY_STAMP]
    if (this.#lists.live.isCurrent(chunk.nodeAt(position), stamp)) return false
    chunk.shift(position + 1, position)
    this.size--
    return true
  }

  /** The nodes that are left may be read until this operation ends. */
  #purge(chunk: Chunk): void {
    if (!this.#lists.live.hasLostAny) return
    for (let position = chunk.count - 1; position >= 0; position--) this.#dropIfStale(chunk, position)
  }

  #split(index: number): void {
    const chunk = this.#chunks[index]
    this.#purge(chunk)
    if (chunk.count <= HALF_CHUNK) return
    const middle = chunk.count >> 1
    const bounds = this.#bounds
    const right = new Chunk()
    bounds.insert(index + 1, this.#keyAt(chunk, middle).clone())
    right.prefixBytes = chunk.prefixBytes
    chunk.moveTo(right, middle)
    this.#chunks.splice(index + 1, 0, right)
    if (bounds.prefixBytesOf(index) !== chunk.prefixBytes) this.#takeHeads(index)
    if (bounds.prefixBytesOf(index + 1) !== right.prefixBytes) this.#takeHeads(index + 1)
  }

  /** Purges the next chunk in turn, and merges it into the one before if both are thin. */
  #tidy(): void {
    const chunks = this.#chunks
    const index = this.#tidyIndex < chunks.length ? this.#tidyIndex : 0
    this.#addsSinceTidy = 0
    this.#tidyIndex = index + 1
    this.#purge(chunks[index])
    if (index === 0 || chunks[index - 1].count + chunks[index].count > HALF_CHUNK) return
    this.#purge(chunks[index - 1])
    chunks[index].moveTo(chunks[index - 1], 0)
    chunks.splice(index, 1)
    this.#bounds.remove(index)
    this.#takeHeads(index - 1)
    this.#tidyIndex = index
    this.#chunkIndex = 0
  }

  /** For a purged chunk whose bounds have changed. */
  #takeHeads(index: number): void {
    const chunk = this.#chunks[index]
    chunk.prefixBytes = this.#bounds.prefixBytesOf(index)
    for (let position = 0; position < chunk.count; position++) {
      chunk.entries[position * ENTRY_WORDS + ENTRY_HEAD] = chunk.headOf(this.#keyAt(chunk, position))
    }
  }

  #keyAt(chunk: Chunk, position: number): Slice {
    return sliceStoredKey(this.#nodeKey, this.#region, this.#lists.keyOf(chunk.nodeAt(position)))
  }
}
