// Which threads use a piece of shared memory, and whether each still lives. A thread has one slot:
//
//   | owner | life sign × 3 | the client's own words … |
//   owner:  | generation: 21 bits | phase: 2 bits | the slot's number: 8 bits |
//
// 1. Every change of hands is one compare-and-exchange on the owner word, so a thread that frees another's slot may
//    itself die at any point. One that dies while JOINING leaks its slot.
// 2. A thread's id is its owner word while it is LIVE. It is above 0, and comes round again after 2^21 owners.
// 3. Ordering: the store of LIVE PUBLISHes the life sign (ordering.ts). A sign that is read as the slot changes hands
//    may be torn, so it is VALIDATEd before use.
import { isAlive, type LifeSign } from './life-sign.js'
import { validatingLoad } from './ordering.js'
import { raiseTo } from './shared-memory.js'

const OWNER = 0
const SIGN_FD = 1
const SIGN_LOW = 2
const SIGN_HIGH = 3
/** The client's words start here. */
export const SLOT_HEADER_WORDS = 4

const SLOT_MASK = 0xff
export const VACANT = 0
const JOINING = 0x100
const LIVE = 0x200
/** Vacant, but claimed only by a thread that asks for such a slot. */
export const SET_ASIDE = 0x300
type Vacancy = typeof VACANT | typeof SET_ASIDE
const PHASE_MASK = 0x300
const GENERATION_STEP = 0x400
const GENERATION_MASK = 0x7ffffc00

/** In place of an id. */
export const NOBODY = 0

export const slotOfId = (id: number): number => id & SLOT_MASK

/** In words. */
export interface SlotLayout {
  readonly firstWord: number
  readonly slotWords: number
  /** At most 256. */
  readonly slotCount: number
  /** Holds one more than the highest slot ever taken. */
  readonly usedWord: number
  /** How many of the client's words are zeroed for a new owner. The rest pass on as they are. */
  readonly zeroedWords: number
}

export class ThreadSlots {
  readonly #words: Int32Array
  readonly #layout: SlotLayout

  constructor(words: Int32Array, layout: SlotLayout) {
    this.#words = words
    this.#layout = layout
  }

  /** No slot from this one on has ever been taken. */
  get used(): number {
    return Atomics.load(this.#words, this.#layout.usedWord)
  }

  /** Takes the first slot with this kind of vacancy. Returns the calling thread's id, or NOBODY. */
  claim(sign: LifeSign, vacancy: Vacancy = VACANT): number {
    const words = this.#words
    const { slotCount, usedWord, zeroedWords } = this.#layout
    for (let slot = 0; slot < slotCount; slot++) {
      const base = this.#baseOf(slot)
      const owner = Atomics.load(words, base + OWNER)
      if ((owner & PHASE_MASK) !== vacancy) continue
      const next = ((owner + GENERATION_STEP) & GENERATION_MASK) | slot
      if (Atomics.compareExchange(words, base + OWNER, owner, next | JOINING) !== owner) continue
      Atomics.store(words, base + SIGN_FD, sign.fd)
      Atomics.store(words, base + SIGN_LOW, sign.tokenLow)
      Atomics.store(words, base + SIGN_HIGH, sign.tokenHigh)
      for (let word = 0; word < zeroedWords; word++) Atomics.store(words, base + SLOT_HEADER_WORDS + word, 0)
      raiseTo(words, usedWord, slot + 1)
      Atomics.store(words, base + OWNER, next | LIVE)
      return next | LIVE
    }
    return NOBODY
  }

  /** The id of the slot's owner, who may have died; or NOBODY. */
  ownerOf(slot: number): number {
    const owner = Atomics.load(this.#words, this.#baseOf(slot) + OWNER)
    return (owner & PHASE_MASK) === LIVE ? owner : NOBODY
  }

  /** Whether the thread still has its slot, and runs. May cost a system call. */
  isAlive(id: number): boolean {
    const words = this.#words
    const base = this.#baseOf(slotOfId(id))
    if (id === NOBODY || Atomics.load(words, base + OWNER) !== id) return false
    const sign = { fd: words[base + SIGN_FD], tokenLow: words[base + SIGN_LOW], tokenHigh: words[base + SIGN_HIGH] }
    return validatingLoad(words, base + OWNER) === id && isAlive(sign)
  }

  /** Frees the thread's slot, unless that has been done. */
  vacate(id: number, vacancy: Vacancy = VACANT): void {
    Atomics.compareExchange(this.#words, this.#baseOf(slotOfId(id)) + OWNER, id, id - LIVE + vacancy)
  }

  #baseOf(slot: number): number {
    return this.#layout.firstWord + slot * this.#layout.slotWords
  }
}
