// A key inside an index's region, at any alignment:
//
//   | length: u24 | the client's own: u8 | key bytes … |
import { copyBytes } from '../base/bytes/byte-buffer.js'
import { compareBytes, type Slice } from '../base/bytes/slice.js'
import type { Region } from '../base/threads/shared-memory.js'

/** The byte address of a stored key. Never 0. */
export type StoredKey = number & { readonly brand: 'StoredKey' }

export const KEY_HEADER_BYTES = 4

export function storedKeyLength(view: DataView, key: StoredKey): number {
  return view.getInt32(key, true) & 0xffffff
}

/** Negative when `key` sorts before `stored`, zero when they are equal. */
export function compareToStored(key: Slice, view: DataView, stored: StoredKey): number {
  const start = stored + KEY_HEADER_BYTES
  return compareBytes(key.view, key.start, key.end - key.start, view, start, storedKeyLength(view, stored))
}

/** Points `slice` at the stored key's bytes, and returns it. */
export function sliceStoredKey(slice: Slice, region: Region, key: StoredKey): Slice {
  const start = key + KEY_HEADER_BYTES
  slice.pointAt(region.bytes, region.view, start, start + storedKeyLength(region.view, key))
  return slice
}

/** Copies the key to `address`, where there must be room for it and its header. */
export function writeStoredKey(region: Region, address: number, key: Slice): StoredKey {
  region.view.setInt32(address, key.length, true)
  copyBytes(key, key.start, key.end, region, address + KEY_HEADER_BYTES)
  return address as StoredKey
}
