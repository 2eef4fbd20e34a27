// Each thread has a slot in the control block, where it says what it is using. Only its own thread writes a
// slot, until that thread dies; then the holder of the commit lock frees it. What a freed slot says no longer
// counts, and is zeroed for the next owner.
//
// Ordering (ordering.ts): a pin is ANNOUNCEd by an atomic store, which the pinning thread must follow with an atomic
// load of the generation. Unpinning and ending a commit are RELEASEs. Other threads' slots are read atomically.

import { SkipstoneError } from '../../base/errors.js'
import { MAX_USER_THREADS } from '../../base/limits.js'
import type { LifeSign } from '../../base/threads/life-sign.js'
import { releasingStore } from '../../base/threads/ordering.js'
import type { LockOwner } from '../../base/threads/shared-lock.js'
import { Sleepers } from '../../base/threads/sleepers.js'
import { NOBODY, SLOT_HEADER_WORDS, slotOfId, ThreadSlots } from '../../base/threads/thread-slots.js'
import type { ArenaUser } from '../../memtable/arena.js'
import { MAX_THREADS } from '../../structures/ordered-index.js'
import { type Control, distance, FIRST_SLOT_WORD, lowBits, SLOT_WORDS, Word } from './control.js'

// Within a slot, after the words that thread-slots.ts keeps.
const ROLE = 4
/** The generation whose arenas and files the thread is reading, or 0. */
const PIN = 5
/** 1 + the low bits of the first sequence number of the batch that the thread is committing, or 0. */
const PENDING = 6
/** Set when the thread gave up on that batch part-way through inserting it. */
const ABANDONED = 7
/** Two words: 1 + the thread's oldest snapshot, or 0. */
const SNAPSHOT = 8
/** While this is above 0, no file is deleted. */
const FILE_HOLDS = 10
/** Two words, which count while the thread has a snapshot: none of them reads at an earlier time. */
const SNAPSHOT_TIME = 12

/** A thread starts as a guest. */
export enum Role {
  /** A maintenance worker, or a user who has not been admitted or has left. */
  Guest,
  User,
}

/** Thrown out of an index that a writer left half changed. Whoever catches it unpins, recovers and tries again. */
export const MEMTABLE_ABANDONED = new SkipstoneError('SKIPSTONE_THREAD_DIED', 'A thread died while it was writing')

export function tooManyThreads(): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_LIMIT_EXCEEDED', `At most ${MAX_USER_THREADS} threads can have a store open`)
}

const SLOTS = {
  firstWord: FIRST_SLOT_WORD,
  slotWords: SLOT_WORDS,
  slotCount: MAX_THREADS,
  usedWord: Word.SlotsInUse,
  zeroedWords: SLOT_WORDS - SLOT_HEADER_WORDS,
}

const baseOf = (slot: number): number => FIRST_SLOT_WORD + slot * SLOT_WORDS

export class ThreadTable implements LockOwner, ArenaUser {
  readonly id: number
  readonly slot: number
  /** Woken when a thread ends its commit. */
  readonly commits: Sleepers
  /** Woken when a thread lets go of the arenas, as a reader or as a writer. */
  readonly departures: Sleepers
  readonly #control: Control
  readonly #words: Int32Array
  readonly #slots: ThreadSlots
  readonly #base: number
  #snapshotTimeMs = 0

  /** Takes a slot for this thread. */
  constructor(control: Control, sign: LifeSign) {
    const { words } = control
    this.#slots = new ThreadSlots(words, SLOTS)
    this.id = this.#slots.claim(sign)
    if (this.id === NOBODY) throw tooManyThreads()
    this.slot = slotOfId(this.id)
    this.commits = new Sleepers(words, Word.CommitSleepers)
    this.departures = new Sleepers(words, Word.DepartureSleepers)
    this.#control = control
    this.#words = words
    this.#base = baseOf(this.slot)
  }

  setRole(role: Role): void {
    Atomics.store(this.#words, this.#base + ROLE, role)
  }

  isAlive(id: number): boolean {
    return id === this.id ? this.#slots.ownerOf(this.slot) === id : this.#slots.isAlive(id)
  }

  /** Users and workers, dead ones included until they are reaped. */
  get count(): number {
    return this.#ownedSlots().length
  }

  get liveUserCount(): number {
    return this.#liveSlotsWith(ROLE).length
  }

  pin(generation: number): void {
    Atomics.store(this.#words, this.#base + PIN, generation)
  }

  unpin(): void {
    releasingStore(this.#words, this.#base + PIN, 0)
    this.departures.wake()
  }

  isPinnedBefore(generation: number): boolean {
    return this.#liveSlotsWith(PIN).some((slot) => {
      const pinned = this.#read(slot, PIN)
      return pinned !== 0 && ((pinned - generation) | 0) < 0
    })
  }

  /** Under the commit lock. The atomic store of the last sequence number, which follows, publishes this too. */
  startCommit(firstSequence: number): void {
    this.#words[this.#base + PENDING] = lowBits(firstSequence) + 1
  }

  endCommit(): void {
    Atomics.store(this.#words, this.#base + PENDING, 0)
    this.commits.wake()
    this.departures.wake()
  }

  /** The batch stays pending, so that nothing after it becomes visible before a rebuild. */
  abandonCommit(): void {
    Atomics.store(this.#words, this.#base + ABANDONED, 1)
    this.departures.wake()
  }

  /** The low bits of the last sequence number, up to `last`, before any batch that is still being inserted. */
  finishedThrough(last: number): number {
    const words = this.#words
    let through = last
    for (let slot = words[Word.SlotsInUse] - 1; slot >= 0; slot--) {
      const pending = Atomics.load(words, baseOf(slot) + PENDING)
      if (pending !== 0 && distance(pending - 2, through) < 0) through = lowBits(pending - 2)
    }
    return through
  }

  /** Whether some batch will never be finished by the thread that began it. */
  get hasAbandonedCommit(): boolean {
    return this.#slotsWith(PENDING).some((slot) => !this.#isWorking(slot) && this.#read(slot, PENDING) !== 0)
  }

  checkWriters(): void {
    if (this.hasAbandonedCommit) throw MEMTABLE_ABANDONED
  }

  /** Whether another live thread may be touching an arena. */
  get arenasAreInUse(): boolean {
    return this.#liveSlotsWith(PIN).length > 0 || this.#slotsWith(PENDING).some((slot) => this.#isWorking(slot))
  }

  /** After a rebuild, which has inserted them all. */
  forgetCommits(): void {
    for (const slot of this.#slotsWith(PENDING)) {
      Atomics.store(this.#words, baseOf(slot) + PENDING, 0)
      Atomics.store(this.#words, baseOf(slot) + ABANDONED, 0)
    }
  }

  setOldestSnapshot(sequence: number | undefined): void {
    Atomics.store(
      this.#control.counters,
      (this.#base + SNAPSHOT) >> 1,
      sequence === undefined ? 0n : BigInt(sequence + 1),
    )
  }

  /** The oldest snapshot of any live thread, or Infinity. */
  get oldestSnapshot(): number {
    let oldest = Number.POSITIVE_INFINITY
    for (const slot of this.#ownedSlots()) {
      const held = Number(Atomics.load(this.#control.counters, (baseOf(slot) + SNAPSHOT) >> 1))
      if (held !== 0 && this.#isLive(slot)) oldest = Math.min(oldest, held - 1)
    }
    return oldest
  }

  setSnapshotTime(timeMs: number): void {
    if (timeMs === this.#snapshotTimeMs) return
    this.#snapshotTimeMs = timeMs
    Atomics.store(this.#control.counters, (this.#base + SNAPSHOT_TIME) >> 1, BigInt(Math.floor(timeMs)))
  }

  /** The earliest time that a snapshot of any live thread reads at, or Infinity. */
  get earliestSnapshotTimeMs(): number {
    const counter = (slot: number, field: number): number =>
      Number(Atomics.load(this.#control.counters, (baseOf(slot) + field) >> 1))
    const holders = this.#ownedSlots().filter((slot) => counter(slot, SNAPSHOT) !== 0 && this.#isLive(slot))
    return Math.min(...holders.map((slot) => counter(slot, SNAPSHOT_TIME)))
  }

  /** Keeps every file from being deleted, across awaits, until the matching call with -1. */
  holdFiles(change: 1 | -1): void {
    Atomics.add(this.#words, this.#base + FILE_HOLDS, change)
  }

  get filesAreHeld(): boolean {
    return this.#liveSlotsWith(FILE_HOLDS).length > 0
  }

  /** Frees the slots of dead threads, but for those whose batch still awaits a rebuild. Needs the commit lock. */
  reap(): void {
    for (const slot of this.#ownedSlots()) {
      const id = this.#slots.ownerOf(slot)
      if (id !== NOBODY && !this.isAlive(id) && this.#read(slot, PENDING) === 0) this.#slots.vacate(id)
    }
  }

  /** A commit that was abandoned keeps the slot, and so is still rebuilt, as a dead thread's would be. */
  leave(): void {
    if (this.#words[this.#base + PENDING] === 0) this.#slots.vacate(this.id)
  }

  #read(slot: number, field: number): number {
    return Atomics.load(this.#words, baseOf(slot) + field)
  }

  #isLive(slot: number): boolean {
    return this.isAlive(this.#slots.ownerOf(slot))
  }

  #isWorking(slot: number): boolean {
    return this.#read(slot, ABANDONED) === 0 && this.#isLive(slot)
  }

  #ownedSlots(): number[] {
    const slots = Array.from({ length: this.#slots.used }, (_, slot) => slot)
    return slots.filter((slot) => this.#slots.ownerOf(slot) !== NOBODY)
  }

  /** Those whose `field` is not 0. */
  #slotsWith(field: number): number[] {
    return this.#ownedSlots().filter((slot) => this.#read(slot, field) !== 0)
  }

  #liveSlotsWith(field: number): number[] {
    return this.#slotsWith(field).filter((slot) => this.#isLive(slot))
  }
}
