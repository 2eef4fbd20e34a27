// An entry in an arena, aligned to 4. From its fourth word on it is the operation as the log has it.
//
//   | newest: i32 | older: i32 | sequence offset: i32 | value length: u32 | key length: u24 | tag: u8 | key … | value … |
//
// 1. The index maps a key to the first entry that was inserted for it, its anchor, and that never changes.
// 2. The anchor's `newest` starts a chain of all the key's versions, newest first, linked by `older`.
// 3. Two writers can reach a key out of sequence order, so each links its entry in at its sorted place, by CAS.
// 4. Nothing is ever unlinked, and an entry is complete before it is linked.
// 5. Ordering: the CAS PUBLISHes the entry, its own `older` included. A reader reaches all of an entry at addresses
//    computed from the link that it loaded. A stale link can only lack versions that are not yet visible.
//
// Clears are not in the index. They form one list through `older`, in no particular order.
import type { Entry } from '../base/keys/entry.js'
import type { Region } from '../base/threads/shared-memory.js'

/** The byte address of an entry. */
export type EntryAddress = number & { readonly brand: 'EntryAddress' }
export const NO_ENTRY = 0 as EntryAddress

const NEWEST = 0
const OLDER = 1
const SEQUENCE_OFFSET = 2
const VALUE_LENGTH = 3
const KEY_LENGTH = 4
export const LINK_BYTES = 12
const KEY_START = 20

export function initialiseLinks(words: Int32Array, entry: EntryAddress, sequenceOffset: number): void {
  words[(entry >> 2) + NEWEST] = entry
  words[(entry >> 2) + OLDER] = NO_ENTRY
  words[(entry >> 2) + SEQUENCE_OFFSET] = sequenceOffset
}

/** A plain load settles the usual case, in which there is no other entry to be ordered after. */
export function newestOf(words: Int32Array, anchor: EntryAddress): EntryAddress {
  const link = (anchor >> 2) + NEWEST
  return (words[link] === anchor ? anchor : Atomics.load(words, link)) as EntryAddress
}

export function olderThan(words: Int32Array, entry: EntryAddress): EntryAddress {
  const link = (entry >> 2) + OLDER
  return (words[link] === NO_ENTRY ? NO_ENTRY : Atomics.load(words, link)) as EntryAddress
}

export function sequenceOffsetOf(words: Int32Array, entry: EntryAddress): number {
  return words[(entry >> 2) + SEQUENCE_OFFSET]
}

export function linkVersion(words: Int32Array, anchor: EntryAddress, entry: EntryAddress): void {
  const sequenceOffset = words[(entry >> 2) + SEQUENCE_OFFSET]
  let link = (anchor >> 2) + NEWEST
  for (;;) {
    const next = Atomics.load(words, link)
    if (next !== NO_ENTRY && words[(next >> 2) + SEQUENCE_OFFSET] > sequenceOffset) link = (next >> 2) + OLDER
    else if (tryLink(words, link, next, entry)) return
  }
}

/** Pushes the entry on the list whose head is at word `link`. */
export function pushEntry(words: Int32Array, link: number, entry: EntryAddress): void {
  while (!tryLink(words, link, Atomics.load(words, link), entry));
}

function tryLink(words: Int32Array, link: number, next: number, entry: EntryAddress): boolean {
  words[(entry >> 2) + OLDER] = next
  return Atomics.compareExchange(words, link, next, entry) === next
}

/** Sets the offsets of `target`, which must already point at the region's bytes. */
export function readEntry({ words }: Region, entry: EntryAddress, firstSequence: number, target: Entry): void {
  const word = words[(entry >> 2) + KEY_LENGTH]
  target.key.start = entry + KEY_START
  target.key.end = entry + KEY_START + (word & 0xffffff)
  target.end = target.key.end + words[(entry >> 2) + VALUE_LENGTH]
  target.sequence = firstSequence + words[(entry >> 2) + SEQUENCE_OFFSET]
  target.tag = word >>> 24
}

/** Where the next entry of the same batch starts. */
export function entryAfter(read: Entry): EntryAddress {
  return ((read.end + 3) & -4) as EntryAddress
}
