// Group mutual exclusion: any number of threads may hold a node's lock, if they asked for the same session.
//
//   a node's SESSION word:  | session: 24 bits | holders: 8 bits |      With no holders, the session means nothing.
//
// Ordering (ordering.ts): joining ends with an atomic load, or a read-modify-write, and leaving is an atomic write. That is
// enough, since no reader without the lock looks at these words.

import { acquiringLoad } from '../../base/threads/ordering.js'
import { racePoint } from '../../base/threads/race-point.js'
import { type IndexHost, MAX_THREADS } from '../ordered-index.js'
import { awaitChange, lockWord } from '../waits.js'
import { GUARD, type Node, QUEUE, SESSION } from './layout.js'

export const INSERTING = 0x100
export const REMOVING = 0x200
/** Shared with nobody. */
export const RESTRUCTURING = 0x300
export type Session = typeof INSERTING | typeof REMOVING | typeof RESTRUCTURING

const HOLDERS_MASK = 0xff

export interface GroupLock {
  join(node: Node, session: Session): void
  leave(node: Node): void
}

export function isHeld(state: number): boolean {
  return (state & HOLDERS_MASK) !== 0
}

function admits(state: number, session: number): boolean {
  return !isHeld(state) || (session !== RESTRUCTURING && (state & ~HOLDERS_MASK) === session)
}

function joined(state: number, session: number): number {
  return session + (state & HOLDERS_MASK) + 1
}

/** One CAS to join and one subtraction to leave. Unfair: a stream of one session can keep another out. */
export class TestAndSetLock implements GroupLock {
  readonly #host: IndexHost
  readonly #words: Int32Array

  constructor(host: IndexHost) {
    this.#host = host
    this.#words = host.region.words
  }

  join(node: Node, session: Session): void {
    const words = this.#words
    let state = acquiringLoad(words, node + SESSION)
    for (let attempt = 0; ; attempt++) {
      if (admits(state, session)) {
        if (Atomics.compareExchange(words, node + SESSION, state, joined(state, session)) === state) return
      }
      this.#host.wait(attempt)
      state = Atomics.load(words, node + SESSION)
    }
  }

  leave(node: Node): void {
    Atomics.sub(this.#words, node + SESSION, 1)
  }
}

// A thread waits for one lock at a time, so one record for each thread makes the queues of all nodes:
//
//   | the session it waits for, or 0 once admitted | the record behind it |
const WANTED = 0
const BEHIND = 1
const WAITER_WORDS = 2
export const WAITERS_BYTES = 4 * WAITER_WORDS * MAX_THREADS

/** Keane and Moir's lock. A brief plain lock guards the session and a queue, and nobody starves in the queue. */
export class KeaneMoirLock implements GroupLock {
  readonly #host: IndexHost
  readonly #words: Int32Array
  readonly #waiter: number

  constructor(host: IndexHost, waitersAddress: number) {
    this.#host = host
    this.#words = host.region.words
    this.#waiter = (waitersAddress >> 2) + host.thread * WAITER_WORDS
  }

  join(node: Node, session: Session): void {
    const words = this.#words
    const waiter = this.#waiter
    this.#guard(node)
    if (words[node + QUEUE] === 0 && admits(words[node + SESSION], session)) {
      words[node + SESSION] = joined(words[node + SESSION], session)
      Atomics.store(words, node + GUARD, 0)
      return
    }
    words[waiter + WANTED] = session
    words[waiter + BEHIND] = 0
    let link = node + QUEUE
    while (words[link] !== 0) link = words[link] + BEHIND
    words[link] = waiter
    Atomics.store(words, node + GUARD, 0)
    if (TESTING) racePoint('unrolled:queued')
    awaitChange(this.#host, waiter + WANTED, session)
  }

  leave(node: Node): void {
    this.#guard(node)
    if (!isHeld(--this.#words[node + SESSION])) this.#admitNextSession(node)
    Atomics.store(this.#words, node + GUARD, 0)
  }

  /** The first in the queue names the session, and all who want it go in together. */
  #admitNextSession(node: Node): void {
    const words = this.#words
    for (let link = node + QUEUE; words[link] !== 0; ) {
      const waiter = words[link]
      if (admits(words[node + SESSION], words[waiter + WANTED])) {
        words[node + SESSION] = joined(words[node + SESSION], words[waiter + WANTED])
        words[link] = words[waiter + BEHIND]
        Atomics.store(words, waiter + WANTED, 0)
      } else {
        link = waiter + BEHIND
      }
    }
  }

  #guard(node: Node): void {
    lockWord(this.#host, this.#words, node + GUARD)
  }
}
