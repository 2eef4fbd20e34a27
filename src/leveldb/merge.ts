import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import { compare, type Slice } from '../base/bytes/slice.js'
import { corruption } from '../base/errors.js'
import { DELETE, Entry, KEY_IS_ASCII, PUT, VALUE_IS_ASCII } from '../base/keys/entry.js'
import { EVERY_KEY } from '../base/keys/key-range.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../base/limits.js'
import type { BuildInput } from '../engine/maintenance/table-build.js'
import { type Head, NewestFirst } from '../engine/repair/newest-first.js'
import type { Damage } from './damage.js'
import { notSupported } from './manifest.js'
import { Kind, type Source, type Write } from './source.js'

function isAscii({ view, start, end }: Slice): boolean {
  let bits = 0
  let at = start
  for (; at + 4 <= end; at += 4) bits |= view.getInt32(at, true)
  for (; at < end; at++) bits |= view.getUint8(at)
  return (bits & 0x80808080) === 0
}

/** The newest write of each key, as an entry of ours. Sequence numbers alone say which that is, so levels play no part. */
export class Merge implements BuildInput {
  readonly entry = new Entry()
  readonly #writes: NewestFirst<Write, Source>
  readonly #damage: Damage
  readonly #keyAndValue = new ByteBuffer()

  /** Every entry is given `sequence`. */
  constructor(sources: readonly Source[], sequence: number, damage: Damage) {
    this.#damage = damage
    this.#writes = new NewestFirst(sources)
    this.entry.sequence = sequence
  }

  seekForward(): boolean {
    return this.#land(this.#writes.least())
  }

  next(): boolean {
    for (;;) {
      this.#writes.advance()
      const head = this.#writes.least()
      if (head === undefined) return false
      const order = compare(head.item.key, this.entry.key)
      if (order < 0) this.#damage.report(corruption(head.source.path, 'its keys are out of order'), EVERY_KEY)
      if (order > 0) return this.#land(head)
    }
  }

  older(): boolean {
    return false
  }

  #land(head: Head<Write, Source> | undefined): boolean {
    if (head === undefined) return false
    const { key, value, kind } = head.item
    if (kind === Kind.value && (key.length > MAX_KEY_BYTES || value.length > MAX_VALUE_BYTES)) {
      const sizes = `a key of ${key.length} bytes with a value of ${value.length}`
      throw notSupported(head.source.path, `it holds ${sizes}, and the limits are 1 MiB and 512 MiB`)
    }
    const copy = this.#keyAndValue
    copy.reset()
    copy.append(key, key.start, key.end)
    copy.append(value, value.start, value.end)
    const { entry } = this
    entry.key.pointAt(copy.bytes, copy.view, 0, key.length)
    entry.end = copy.length
    entry.tag =
      (kind === Kind.value ? PUT : DELETE) | (isAscii(key) ? KEY_IS_ASCII : 0) | (isAscii(value) ? VALUE_IS_ASCII : 0)
    return true
  }
}
