// A node's version word is its lock too: odd while held, and two greater after each change. It wraps around.
//
// Ordering (ordering.ts): locking is an ACQUIRE, and VALIDATEs all that was read at that version. Unlocking is a RELEASE.
// Readers VALIDATE. They also follow `next` and child words unvalidated, so a new node is PUBLISHed before either names it.

import { acquiringCompareExchange, releasingStore } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import { LOCKED, type Node, VERSION } from './layout.js'

/** Locks the node if it is still at `version`, which must be an unlocked one. */
export function tryLock(words: Int32Array, node: Node, version: number): boolean {
  if (acquiringCompareExchange(words, node + VERSION, version, version | LOCKED) !== version) return false
  if (TESTING) racePoint('b-skiplist:locked')
  return true
}

/** Only for a node that cannot be unlinked meanwhile: the caller holds the one before it. */
export function lock(host: IndexHost, node: Node): void {
  const { words } = host.region
  for (let attempt = 0; !tryLock(words, node, words[node + VERSION] & ~LOCKED); attempt++) host.wait(attempt)
}

export function unlockChanged(words: Int32Array, node: Node): void {
  releasingStore(words, node + VERSION, (words[node + VERSION] + 1) | 0)
}

/** Restores the version, so that no reader has to start again. */
export function unlockUnchanged(words: Int32Array, node: Node): void {
  releasingStore(words, node + VERSION, words[node + VERSION] & ~LOCKED)
}
