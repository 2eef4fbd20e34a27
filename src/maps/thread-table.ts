// Who is using a heap, and what becomes of a thread that dies.
//
// 1. A slot's OWNER word is a generation and a phase. Every change of hands is one CAS on it, so a thread that
//    buries another may itself die at any point.
// 2. Only a LIVE slot's ACTIVITY counts. Its lists of blocks outlive its owner, and pass to the next.
// 3. A death in a write breaks the heap for good. A death in a read does only if the others then get stuck,
//    since some structures lock a range in order to read it.
import { SkipstoneError } from '../base/errors.js'
import { isAlive } from '../base/threads/life-sign.js'
import { backOff } from '../base/threads/shared-memory.js'
import { MAX_THREADS } from '../structures/ordered-index.js'
import {
  ACCESS_MASK,
  ACTIVITY,
  BINS_LOCK,
  BROKEN,
  IDLE,
  OPERATIONS,
  OWNER,
  READER_DIED,
  SIGN_FD,
  SIGN_HIGH,
  SIGN_LOW,
  SLOTS_USED,
  STATUS,
  slotOf,
  WAITS,
  WRITE,
} from './heap-layout.js'
import { ownLifeSign, UNWATCHED } from './own-life-sign.js'

const VACANT = 0
const JOINING = 1
const LIVE = 2
/** Its owner died in a read. The number is reused last, as a structure may have it down as holding something. */
const ABANDONED = 3
const PHASE_MASK = 3
const GENERATION_STEP = 4

/** One look could catch a live thread between waiting and working. */
const LOOKS_UNTIL_STUCK = 3
const LOOK_INTERVAL_MS = 250

export function threadDied(): SkipstoneError {
  const message = 'A thread died part-way through an operation on this shared memory, which cannot be used again'
  return new SkipstoneError('SKIPSTONE_THREAD_DIED', message)
}

/** What every thread had done at one moment of a long wait. */
interface Progress {
  readonly atMs: number
  readonly operations: number[]
  readonly waits: number[]
  /** How many looks in a row have found nobody to wait for. */
  readonly vainLooks: number
}

export class ThreadTable {
  readonly thread: number
  readonly #words: Int32Array
  #progress: Progress | undefined

  /** Takes a slot for the calling thread. */
  constructor(words: Int32Array) {
    this.#words = words
    this.thread = this.#claim(VACANT) ?? this.#claim(ABANDONED) ?? tooManyThreads()
  }

  get slotsUsed(): number {
    return Atomics.load(this.#words, SLOTS_USED)
  }

  leave(): void {
    Atomics.and(this.#words, slotOf(this.thread) + OWNER, ~PHASE_MASK)
  }

  activityOf(thread: number): number {
    const slot = slotOf(thread)
    const isLive = (Atomics.load(this.#words, slot + OWNER) & PHASE_MASK) === LIVE
    return isLive ? Atomics.load(this.#words, slot + ACTIVITY) : IDLE
  }

  /** See `IndexHost.wait`. */
  wait(attempt: number): void {
    if (attempt === 0) this.#progress = undefined
    if (!backOff(attempt)) return
    const words = this.#words
    words[slotOf(this.thread) + WAITS]++
    for (let thread = 0; thread < this.slotsUsed; thread++) this.buryIfDead(thread)
    if (Atomics.load(words, READER_DIED) !== 0 && this.#isStuck()) Atomics.store(words, STATUS, BROKEN)
    if (Atomics.load(words, STATUS) === BROKEN) throw threadDied()
  }

  /** Costs a system call. */
  buryIfDead(thread: number): void {
    const words = this.#words
    const slot = slotOf(thread)
    const owner = Atomics.load(words, slot + OWNER)
    const fd = words[slot + SIGN_FD]
    if ((owner & PHASE_MASK) !== LIVE || fd === UNWATCHED) return
    if (isAlive({ fd, tokenLow: words[slot + SIGN_LOW], tokenHigh: words[slot + SIGN_HIGH] })) return
    const access = Atomics.load(words, slot + ACTIVITY) & ACCESS_MASK
    const heldHeap = Atomics.load(words, STATUS) === thread + 1 || Atomics.load(words, BINS_LOCK) === thread + 1
    if (Atomics.load(words, slot + OWNER) !== owner) return
    if (access === WRITE || heldHeap) Atomics.store(words, STATUS, BROKEN)
    else if (access !== IDLE) Atomics.store(words, READER_DIED, 1)
    Atomics.compareExchange(words, slot + OWNER, owner, owner - LIVE + (access === IDLE ? VACANT : ABANDONED))
  }

  #claim(phase: number): number | undefined {
    const words = this.#words
    const sign = ownLifeSign()
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      this.buryIfDead(thread)
      const slot = slotOf(thread)
      const owner = Atomics.load(words, slot + OWNER)
      if ((owner & PHASE_MASK) !== phase) continue
      const generation = owner - phase + GENERATION_STEP
      if (Atomics.compareExchange(words, slot + OWNER, owner, generation | JOINING) !== owner) continue
      words[slot + SIGN_FD] = sign.fd
      words[slot + SIGN_LOW] = sign.tokenLow
      words[slot + SIGN_HIGH] = sign.tokenHigh
      words[slot + ACTIVITY] = IDLE
      for (let used = this.slotsUsed; used <= thread; used = this.slotsUsed) {
        Atomics.compareExchange(words, SLOTS_USED, used, thread + 1)
      }
      Atomics.store(words, slot + OWNER, generation | LIVE)
      return thread
    }
    return undefined
  }

  /** True once this wait has lasted long, and no live thread has been at work on one operation all that time. */
  #isStuck(): boolean {
    const before = this.#progress
    const atMs = performance.now()
    if (before !== undefined && atMs - before.atMs < LOOK_INTERVAL_MS) return false
    const threads = Array.from({ length: this.slotsUsed }, (_, thread) => thread)
    const operations = threads.map((thread) => Atomics.load(this.#words, slotOf(thread) + OPERATIONS))
    const waits = threads.map((thread) => Atomics.load(this.#words, slotOf(thread) + WAITS))
    const isInSameOperation = (thread: number) => operations[thread] === before?.operations[thread]
    const isAtWork = (thread: number) =>
      this.activityOf(thread) !== IDLE && isInSameOperation(thread) && waits[thread] === before?.waits[thread]
    const isVain = before !== undefined && isInSameOperation(this.thread) && !threads.some(isAtWork)
    this.#progress = { atMs, operations, waits, vainLooks: isVain ? before.vainLooks + 1 : 0 }
    return this.#progress.vainLooks >= LOOKS_UNTIL_STUCK
  }
}

function tooManyThreads(): never {
  const message = `At most ${MAX_THREADS} threads can be attached at once. Call detach() in those that have finished`
  throw new SkipstoneError('SKIPSTONE_LIMIT_EXCEEDED', message)
}
