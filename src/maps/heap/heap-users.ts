// Who is using a heap, how they wait for each other, and what becomes of a thread that dies.
//
// 1. Only an owned slot's ACTIVITY counts. Its lists of blocks outlive its owner, and pass to the next.
// 2. All waiters sleep on one word, and are woken whenever an operation ends.
// 3. A death in a write breaks the heap for good. A death in a read does only if the others then get stuck (stuck-watch.ts).
import { SkipstoneError } from '../../base/errors.js'
import { ownLifeSign } from '../../base/threads/life-sign.js'
import { Sleepers, SPIN_ATTEMPTS } from '../../base/threads/sleepers.js'
import { NOBODY, SET_ASIDE, slotOfId, ThreadSlots, VACANT } from '../../base/threads/thread-slots.js'
import { MAX_THREADS } from '../../structures/ordered-index.js'
import {
  ACCESS_MASK,
  ACTIVITY,
  BINS_LOCK,
  BROKEN,
  IDLE,
  OPERATIONS,
  OVERTAKEN_IN,
  READER_DIED,
  RUNNING,
  SLEEPERS,
  SLOT_WORDS,
  SLOTS_USED,
  STATUS,
  slotOf,
  WAITS,
  WRITE,
} from './heap-layout.js'
import { StuckWatch } from './stuck-watch.js'

const SLOTS = {
  firstWord: slotOf(0),
  slotWords: SLOT_WORDS,
  slotCount: MAX_THREADS,
  usedWord: SLOTS_USED,
  zeroedWords: 1,
}

/** The thread that is given way to may be waiting for a third. After that long, none is for ten times as long. */
const MAX_COURTESY_MS = 10

export function threadDied(): SkipstoneError {
  const message = 'A thread died part-way through an operation on this shared memory, which cannot be used again'
  return new SkipstoneError('SKIPSTONE_THREAD_DIED', message)
}

export class HeapUsers {
  readonly thread: number
  readonly #id: number
  readonly #words: Int32Array
  readonly #slots: ThreadSlots
  readonly #sleepers: Sleepers
  #stuckWatch: StuckWatch | undefined
  #keepsOthersOut = false
  /** The last operation in which this thread slept. */
  #sleptIn = 0
  #courteousFromMs = 0

  /** Takes a slot for the calling thread. */
  constructor(words: Int32Array) {
    this.#words = words
    this.#slots = new ThreadSlots(words, SLOTS)
    this.#sleepers = new Sleepers(words, SLEEPERS)
    this.#buryTheDead()
    const sign = ownLifeSign()
    this.#id = this.#slots.claim(sign, VACANT) || this.#slots.claim(sign, SET_ASIDE) || tooManyThreads()
    this.thread = slotOfId(this.#id)
  }

  get slotsUsed(): number {
    return this.#slots.used
  }

  leave(): void {
    this.#slots.vacate(this.#id)
  }

  hasLeft(thread: number): boolean {
    return this.#slots.ownerOf(thread) === NOBODY
  }

  activityOf(thread: number): number {
    return this.hasLeft(thread) ? IDLE : Atomics.load(this.#words, slotOf(thread) + ACTIVITY)
  }

  /** See `IndexHost.wait`. */
  wait(attempt: number): void {
    if (attempt === 0) this.#stuckWatch = undefined
    if (attempt > SPIN_ATTEMPTS) this.#noteSleep()
    if (!this.#sleepers.wait(attempt)) return
    const words = this.#words
    words[slotOf(this.thread) + WAITS]++
    this.#buryTheDead()
    if (Atomics.load(words, READER_DIED) !== 0 && this.activityOf(this.thread) !== IDLE) this.#checkIfStuck()
    if (Atomics.load(words, STATUS) === BROKEN) throw threadDied()
  }

  /** Call when this thread has let go of something, and may not wait or end its operation soon. */
  wake(): void {
    if (this.#keepsOthersOut) this.#letOthersIn()
    this.#sleepers.wake()
  }

  /** Lets the operations finish that have slept and still not got through. Call outside an operation. */
  giveWay(): void {
    for (let thread = this.slotsUsed - 1; thread >= 0; thread--) {
      const operation = this.#words[slotOf(thread) + OVERTAKEN_IN]
      if (this.#isIn(thread, operation)) this.#giveWayTo(thread, operation)
    }
  }

  /** May cost a system call. */
  buryIfDead(thread: number): void {
    const words = this.#words
    const id = this.#slots.ownerOf(thread)
    if (id === NOBODY || id === this.#id || this.#slots.isAlive(id)) return
    const access = Atomics.load(words, slotOf(thread) + ACTIVITY) & ACCESS_MASK
    const heldHeap = Atomics.load(words, STATUS) === thread + 1 || Atomics.load(words, BINS_LOCK) === thread + 1
    if (this.#slots.ownerOf(thread) !== id) return
    if (access === WRITE || heldHeap) Atomics.store(words, STATUS, BROKEN)
    else if (access !== IDLE) Atomics.store(words, READER_DIED, 1)
    // A dead reader's number is reused last, as a structure may have it down as holding something.
    this.#slots.vacate(id, access === IDLE ? VACANT : SET_ASIDE)
  }

  #buryTheDead(): void {
    for (let thread = 0; thread < this.slotsUsed; thread++) this.buryIfDead(thread)
  }

  #noteSleep(): void {
    const slot = slotOf(this.thread)
    const operation = this.#words[slot + OPERATIONS]
    if (this.#sleptIn === operation) this.#words[slot + OVERTAKEN_IN] = operation
    this.#sleptIn = operation
  }

  #isIn(thread: number, operation: number): boolean {
    return this.#words[slotOf(thread) + OPERATIONS] === operation && this.activityOf(thread) !== IDLE
  }

  #giveWayTo(thread: number, operation: number): void {
    const startMs = performance.now()
    for (let attempt = 0; startMs >= this.#courteousFromMs && this.#isIn(thread, operation); attempt++) {
      const nowMs = performance.now()
      if (nowMs - startMs < MAX_COURTESY_MS) this.wait(attempt)
      else this.#courteousFromMs = nowMs + 10 * MAX_COURTESY_MS
    }
  }

  #checkIfStuck(): void {
    const words = this.#words
    const areActive = Array.from({ length: this.slotsUsed }, (_, thread) => this.activityOf(thread) !== IDLE)
    this.#stuckWatch ??= new StuckWatch(words)
    const verdict = this.#stuckWatch.judge(areActive)
    if (verdict === 'stuck') Atomics.store(words, STATUS, BROKEN)
    else if (verdict === 'suspect') this.#keepOthersOut()
    else if (this.#keepsOthersOut) this.wake()
  }

  #keepOthersOut(): void {
    this.#keepsOthersOut ||= Atomics.compareExchange(this.#words, STATUS, RUNNING, this.thread + 1) === RUNNING
  }

  #letOthersIn(): void {
    this.#keepsOthersOut = false
    Atomics.compareExchange(this.#words, STATUS, this.thread + 1, RUNNING)
  }
}

function tooManyThreads(): never {
  const message = `At most ${MAX_THREADS} threads can be attached at once. Call detach() in those that have finished`
  throw new SkipstoneError('SKIPSTONE_LIMIT_EXCEEDED', message)
}
