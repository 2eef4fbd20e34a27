// A node's lock word, whose value at some moment is called a version:
//
//   | sequence number: 29 bits | orphan | frozen | locked |
//
// Locked: the holder is changing the node, and what others read of it means nothing.
// Frozen: only the holder may lock the node, but anyone may read it. Freezing leaves readers' versions valid.
// Orphan: no node above points here.
//
// The sequence number wraps, which would fool only a reader that slept through exactly 2^29 changes to one node.
//
// Ordering (ordering.ts): locking is an ACQUIRE, from frozen too, and unlocking a RELEASE. No pointer is followed until its
// node has been VALIDATEd, so that release also PUBLISHes the nodes and keys that were linked under the lock.

import {
  acquiringCompareExchange,
  acquiringLoad,
  fenceAfterAtomic,
  releasingStore,
  validatingLoad,
} from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import { LOCK, type Node } from './layout.js'

export const LOCKED = 1
export const FROZEN = 2
export const ORPHAN = 4
const SEQUENCE_STEP = 8

/** True if all that was read of the node since `version` was read is good. */
export function isUnchanged(words: Int32Array, node: Node, version: number): boolean {
  if (TESTING) racePoint('skip-vector:validating')
  return ((validatingLoad(words, node + LOCK) ^ version) & ~FROZEN) === 0
}

/** As `isUnchanged`, for what was read before an atomic store or by acquiring loads. It costs no Atomics call on x64. */
export function isUnchangedSinceStore(words: Int32Array, node: Node, version: number): boolean {
  if (TESTING) racePoint('skip-vector:validating')
  return ((acquiringLoad(words, node + LOCK) ^ version) & ~FROZEN) === 0
}

/** Validates `version` and takes the node, as LOCKED or as FROZEN, in one step. */
export function tryAcquire(words: Int32Array, node: Node, version: number, state: number): boolean {
  if (TESTING) racePoint('skip-vector:acquiring')
  const free = version & ~(LOCKED | FROZEN)
  return acquiringCompareExchange(words, node + LOCK, free, free | state) === free
}

export function acquire(host: IndexHost, node: Node, state: number): void {
  const { words } = host.region
  for (let attempt = 0; !tryAcquire(words, node, words[node + LOCK], state); attempt++) host.wait(attempt)
}

export function lockFrozen(words: Int32Array, node: Node): void {
  Atomics.xor(words, node + LOCK, FROZEN | LOCKED)
  fenceAfterAtomic()
}

export function thaw(words: Int32Array, node: Node): void {
  releasingStore(words, node + LOCK, words[node + LOCK] & ~FROZEN)
}

/** Returns the node's new version. */
export function unlock(words: Int32Array, node: Node): number {
  const version = (words[node + LOCK] - LOCKED + SEQUENCE_STEP) | 0
  releasingStore(words, node + LOCK, version)
  return version
}

/** The node must be locked. */
export function markOrphan(words: Int32Array, node: Node): void {
  Atomics.or(words, node + LOCK, ORPHAN)
}
