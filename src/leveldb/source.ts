import type { Slice } from '../base/bytes/slice.js'
import type { SortedSource, Versioned } from '../engine/repair/newest-first.js'

export const Kind = { deletion: 0, value: 1 } as const
/** In tables and manifests, a key is followed by | kind: u8 | sequence: u56 |. */
export const KEY_TRAILER_BYTES = 8

/** A put or a delete of one key. */
export interface Write extends Versioned {
  readonly value: Slice
  readonly kind: number
}

/** A table, or a part of a log. Its `smallest` is its first key. */
export interface Source extends SortedSource<Write> {
  readonly path: string
}
