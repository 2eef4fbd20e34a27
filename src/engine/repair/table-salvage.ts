import { compare, Slice } from '../../base/bytes/slice.js'
import { corruption } from '../../base/errors.js'
import type { Directory } from '../../base/files/directory.js'
import type { Framing } from '../../base/files/framing.js'
import { type Entry, IS_OLDER } from '../../base/keys/entry.js'
import { isEmpty, type KeyRange, successor } from '../../base/keys/key-range.js'
import type { TableInfo } from '../../sstable/table-info.js'
import { SEQUENCE_LIMIT } from '../versions/manifest.js'
import { EntryOrder, Step } from './entry-order.js'
import { FrameWalker } from './frame-walker.js'
import type { Source } from './newest-wins.js'
import type { Progress } from './progress.js'

/** Intact blocks with nothing between them. */
interface Stretch {
  readonly start: number
  end: number
}

/** What is left of a table. `survey` finds it, and `items` reads it again, so that it is never all in memory. */
export class TableSalvage implements Source {
  smallest = new Slice()
  contentBytes = 0
  newestSequence = 0
  /** Whether the file is intact blocks and an intact index, and nothing else. */
  isWhole = false
  readonly #directory: Directory
  readonly #name: string
  readonly #framing: Framing
  /** What the manifest says of the table, if there is a manifest. */
  readonly #info: TableInfo | undefined
  readonly #stretches: Stretch[] = []
  /** The keys between the stretches, and before the first. */
  readonly #gaps: KeyRange[] = []
  readonly #order = new EntryOrder()
  #entryCount = 0
  #hasStrayEntries = false

  constructor(directory: Directory, name: string, framing: Framing, info?: TableInfo) {
    this.#directory = directory
    this.#name = name
    this.#framing = framing
    this.#info = info
  }

  async survey(progress: Progress): Promise<this> {
    const file = this.#directory.open(this.#name, 'read')
    try {
      const walker = new FrameWalker(file, this.#framing)
      progress.expect(walker.sizeBytes)
      for (let offset = this.#framing.headerBytes; offset < walker.sizeBytes; ) {
        const end = walker.loadBlock(offset)
        if (end !== undefined) this.#noteBlock(walker, offset, end)
        else if (this.#stretches.at(-1)?.end === offset && walker.endsWithIndex(offset)) {
          this.isWhole = this.#stretches[0].start === this.#framing.headerBytes && this.#stretches.length === 1
          break
        }
        const next = end ?? walker.skipDamage(offset)
        await progress.advance(next - offset)
        offset = next
      }
      this.isWhole &&= !this.#hasStrayEntries
      return this
    } finally {
      file.close()
    }
  }

  /** The keys of which the table may have held a version that is now lost, given what the manifest says of it. */
  lostRanges(info: TableInfo): KeyRange[] {
    const upper = successor(info.largest)
    const everyKey = [{ lower: info.smallest, upper }]
    if (this.#entryCount === 0 || this.#hasStrayEntries) return everyKey
    const gaps = [...this.#gaps, { lower: successor(this.#order.lastKey), upper }].filter((gap) => !isEmpty(gap))
    // Intact blocks that do not add up to the table are not the table's.
    return this.isWhole && this.#entryCount !== info.entryCount ? everyKey : gaps
  }

  *items(): Generator<Entry, void> {
    const file = this.#directory.open(this.#name, 'read')
    try {
      const walker = new FrameWalker(file, this.#framing)
      const order = new EntryOrder()
      for (const { start, end } of this.#stretches) {
        for (let offset: number | undefined = start; offset < end; ) {
          offset = walker.loadBlock(offset)
          if (offset === undefined) throw corruption(file.path, 'it changed while it was being repaired')
          for (const entry of walker.entries()) if (this.#belongs(entry, order)) yield entry
        }
      }
    } finally {
      file.close()
    }
  }

  #noteBlock(walker: FrameWalker, start: number, end: number): void {
    const last = this.#stretches.at(-1)
    let gapStart: Slice | undefined
    if (last?.end === start) last.end = end
    else {
      this.#stretches.push({ start, end })
      gapStart = last === undefined ? this.#info?.smallest : successor(this.#order.lastKey)
    }
    for (const entry of walker.entries()) {
      if (!this.#belongs(entry, this.#order)) {
        this.#hasStrayEntries = true
        continue
      }
      if (this.#entryCount++ === 0) this.smallest = entry.key.clone()
      this.contentBytes += entry.valueEnd - entry.key.start
      this.newestSequence = Math.max(this.newestSequence, entry.sequence)
      if (gapStart === undefined) continue
      // A block that starts with an older version has lost that key's newest.
      this.#gaps.push({ lower: gapStart, upper: entry.tag & IS_OLDER ? successor(entry.key) : entry.key.clone() })
      gapStart = undefined
    }
  }

  /** A good checksum does not show that an entry is in order, or that the file is the one the manifest means. */
  #belongs(entry: Entry, order: EntryOrder): boolean {
    const info = this.#info
    const { key, sequence } = entry
    const isPossible =
      info === undefined
        ? sequence > 0 && sequence < SEQUENCE_LIMIT
        : sequence >= info.oldestSequence &&
          sequence <= info.newestSequence &&
          compare(key, info.smallest) >= 0 &&
          compare(key, info.largest) <= 0
    return isPossible && order.accept(entry) !== Step.OutOfOrder
  }
}
