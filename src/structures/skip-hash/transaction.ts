// A small software transactional memory: eager writes with an undo log, and no timestamp extension.
// Each thread has one Transaction, and runs one transaction after another on it.
//
//   orec, free   | the clock when its words last changed: 31 bits | 0 |
//   orec, owned  | the owner's thread number: 31 bits             | 1 |
//
// Invariants
//  1. A word changes only while its orec is owned.
//  2. A writer finishes its writes, or undoes them; then ticks the clock; then stamps its orecs with that tick.
//  3. So a word whose orec is found free and no newer than `start`, after the word was read, had that value at `start`.
//     A transaction that only reads needs no more: it keeps no log, writes nothing, and has nothing to commit.
//  4. A writer checks what it read but does not own after it acquires its last orec, and takes effect at that check.
//  5. A transaction that meets another aborts, and waits for it before trying again. Only `seize` waits while it owns.
//
// The clock wraps, and an orec can sit unchanged for any number of laps. So "newer than `start`" means between
// `start` and the clock now, around the circle. An ancient stamp that falls in there by chance costs one abort.
// Only a single transaction that outlasted 2^30 commits could miss a change.
//
// Ordering (ordering.ts): taking an orec is an ACQUIRE, which also PUBLISHes the new node that is then linked under it.
// Reads VALIDATE, from the load of the clock in `begin`. The tick and a fence RELEASE all the orecs at once.
// A stamp is loaded before the clock that it is compared with. The other way round, a new one could pass for ancient.

import {
  acquiringCompareExchange,
  acquiringLoad,
  fenceAfterAtomic,
  validatingLoad,
} from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import type { IndexHost } from '../ordered-index.js'
import { awaitEven } from '../waits.js'

export const OWNED = 1
export const TICK = 2

export class Transaction {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #clock: number
  readonly #ownedByMe: number
  readonly #orecs: number[] = []
  #orecCount = 0
  /** Pairs of a word's index and its old value. */
  readonly #undoLog: number[] = []
  #undoLength = 0
  /** The orec at which the last transaction failed. */
  #conflict = 0
  start = 0

  constructor(host: IndexHost, clock: number) {
    this.#host = host
    this.#words = host.region.words
    this.#clock = clock
    this.#ownedByMe = (host.thread << 1) | OWNED
  }

  /** May be called again part-way, by a transaction that owns all it has read so far. */
  begin(): void {
    this.start = acquiringLoad(this.#words, this.#clock)
  }

  /** Call after reading words that `orec` guards. False means that they are no good, and the transaction has failed. */
  validate(orec: number): boolean {
    if (TESTING) racePoint('skip-hash:validating')
    return this.#accepts(orec, validatingLoad(this.#words, orec))
  }

  /** As `validate`, and cheaper, for words that were read before the last call of that. */
  validateToo(orec: number): boolean {
    if (TESTING) racePoint('skip-hash:validating')
    return this.#accepts(orec, acquiringLoad(this.#words, orec))
  }

  /** Validates, and takes the right to write. After false, abort. */
  acquire(orec: number): boolean {
    if (TESTING) racePoint('skip-hash:acquiring')
    const stamp = acquiringLoad(this.#words, orec)
    return stamp === this.#ownedByMe || (this.#isFreeAndOld(stamp) && this.#take(orec, stamp)) || this.#failAt(orec)
  }

  /** Call between a transaction that failed and the next try. Trying at once would undo others' work for nothing. */
  awaitRival(): void {
    awaitEven(this.#host, this.#conflict)
  }

  /** Waits for an orec, however new. Read its words only afterwards. Callers must agree on an order. */
  seize(orec: number): void {
    for (let attempt = 0; !this.#take(orec, this.#words[orec] & ~OWNED); attempt++) this.#host.wait(attempt)
  }

  /** Owns the orec of memory that no other transaction can acquire yet. */
  capture(orec: number): void {
    this.#words[orec] = this.#ownedByMe
    this.#orecs[this.#orecCount++] = orec
  }

  write(word: number, value: number): void {
    this.#log(word)
    this.#words[word] = value
    if (TESTING) racePoint('skip-hash:written')
  }

  writeDouble(word: number, value: number): void {
    this.#log(word)
    this.#log(word + 1)
    this.#host.region.doubles[word >> 1] = value
  }

  commit(): void {
    if (TESTING) racePoint('skip-hash:locked')
    this.#release()
  }

  abort(): void {
    if (this.#orecCount === 0) return
    const undoLog = this.#undoLog
    if (TESTING && this.#undoLength > 0) racePoint('skip-hash:undoing')
    for (let at = this.#undoLength - 2; at >= 0; at -= 2) this.#words[undoLog[at]] = undoLog[at + 1]
    // With a new stamp, not the old one: a reader may have seen the writes that were just undone.
    this.#release()
  }

  #accepts(orec: number, stamp: number): boolean {
    return this.#isFreeAndOld(stamp) || stamp === this.#ownedByMe || this.#failAt(orec)
  }

  #failAt(orec: number): false {
    this.#conflict = orec
    return false
  }

  #isFreeAndOld(stamp: number): boolean {
    if ((stamp & OWNED) !== 0) return false
    return ((stamp - this.start) | 0) <= 0 || ((stamp - Atomics.load(this.#words, this.#clock)) | 0) > 0
  }

  #take(orec: number, stamp: number): boolean {
    if (acquiringCompareExchange(this.#words, orec, stamp, this.#ownedByMe) !== stamp) return false
    this.#orecs[this.#orecCount++] = orec
    return true
  }

  #log(word: number): void {
    this.#undoLog[this.#undoLength++] = word
    this.#undoLog[this.#undoLength++] = this.#words[word]
  }

  #release(): void {
    const words = this.#words
    const stamp = (Atomics.add(words, this.#clock, TICK) + TICK) | 0
    fenceAfterAtomic()
    for (let at = 0; at < this.#orecCount; at++) words[this.#orecs[at]] = stamp
    this.#orecCount = 0
    this.#undoLength = 0
  }
}
