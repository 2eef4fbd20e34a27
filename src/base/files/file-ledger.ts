// The files that a store's threads know to be theirs: those that were there when the directory was locked, and those
// that they have made since. It lives in shared memory, as one thread deletes what another has made.
//
//   | changes: i32 | loss: i32 | slots in use: i32 | padding | slots … |
//   slot, in doubles: | number, or 0 | type | state | size | stamp | identity | fingerprint |
//
// 1. One thread at a time changes it, the holder of the maintenance lock, and any may read it.
// 2. A file is entered before it is created, and leaves after it is deleted.
// 3. The count of changes goes up before and after each. What a reader concludes from the ledger and the disk
//    together stands only if the count was the same throughout (VALIDATE, in ordering.ts).
// 4. The count also stands still part-way through a change. So a slot's number PUBLISHes its type and state, and the
//    state Sealed its seal, each with a fence on both sides.
import { SkipstoneError } from '../errors.js'
import { fence, fenceAfterAtomic, validatingLoad } from '../threads/ordering.js'
import { allocateShared } from '../threads/shared-memory.js'
import { FILE_TYPES, type FileId, fileName } from './file-format.js'

const CHANGES = 0
const LOSS = 1
const SLOTS_IN_USE = 2
const FIRST_SLOT = 2

const NUMBER = 0
const TYPE = 1
const STATE = 2
const SIZE = 3
const STAMP = 4
const IDENTITY = 5
const FINGERPRINT = 6
const SLOT_DOUBLES = 7

/** A terabyte of tables of the default size. Slots cost nothing until they are used. */
const SPARE_SLOTS = 2 ** 17

export enum FileState {
  /** It may not exist yet. */
  Writing,
  /** It has to be there. */
  Sealed,
  /** It may be gone already, or not be ours to delete. */
  Going,
}

/** What tells a file from one that has been put in its place. */
export interface Seal {
  readonly sizeBytes: number
  readonly stamp: number
  readonly identity: number
  readonly fingerprint: number
}

export interface LedgerEntry extends FileId, Seal {
  readonly name: string
  readonly state: FileState
  readonly slot: number
}

/** A log loses its fingerprint when a manifest puts it into use. */
export function mayGrow({ type, fingerprint }: LedgerEntry): boolean {
  return type === 'wal' && Number.isNaN(fingerprint)
}

export function createLedgerMemory(fileCount: number): ArrayBufferLike {
  return allocateShared(8 * (FIRST_SLOT + SLOT_DOUBLES * (2 * fileCount + SPARE_SLOTS)))
}

/** 0 until the directory is found not to be ours. */
export function lossIn(memory: ArrayBufferLike): number {
  return Atomics.load(new Int32Array(memory, 0, SLOTS_IN_USE), LOSS)
}

export class FileLedger {
  readonly memory: ArrayBufferLike
  readonly #words: Int32Array
  readonly #doubles: Float64Array
  /** This thread's copy, and the count of changes that it is good for. */
  #entries = new Map<string, LedgerEntry>()
  #copiedAt: number | undefined

  constructor(memory: ArrayBufferLike) {
    this.memory = memory
    this.#words = new Int32Array(memory, 0, 2 * FIRST_SLOT)
    this.#doubles = new Float64Array(memory)
  }

  get changes(): number {
    return validatingLoad(this.#words, CHANGES)
  }

  /** A plain load, for every commit. */
  get loss(): number {
    return this.#words[LOSS]
  }

  /** The first one stands. */
  noteLoss(loss: number): void {
    Atomics.compareExchange(this.#words, LOSS, 0, loss)
  }

  get entries(): ReadonlyMap<string, LedgerEntry> {
    for (let { changes } = this; changes !== this.#copiedAt; changes = this.changes) {
      this.#entries = new Map()
      for (let index = 0; index < this.#words[SLOTS_IN_USE]; index++) this.#copy(FIRST_SLOT + index * SLOT_DOUBLES)
      this.#copiedAt = changes
    }
    return this.#entries
  }

  add({ type, number }: FileId): LedgerEntry {
    const doubles = this.#doubles
    const slot = this.#freeSlot()
    return this.#change(slot, () => {
      doubles.fill(Number.NaN, slot + SIZE, slot + SLOT_DOUBLES)
      doubles[slot + TYPE] = FILE_TYPES.indexOf(type)
      doubles[slot + STATE] = FileState.Writing
      fence()
      doubles[slot + NUMBER] = number
    }) as LedgerEntry
  }

  seal({ slot }: LedgerEntry, { sizeBytes, stamp, identity, fingerprint }: Seal): void {
    this.#change(slot, () => {
      this.#doubles.set([sizeBytes, stamp, identity, fingerprint], slot + SIZE)
      fence()
      this.#doubles[slot + STATE] = FileState.Sealed
    })
  }

  /** Any thread may do this. If the slot has passed to another file, the cost is one more slow check. */
  renewIdentity(entry: LedgerEntry, identity: number): void {
    this.#doubles[entry.slot + IDENTITY] = identity
    Atomics.add(this.#words, CHANGES, 1)
  }

  letGo({ slot }: LedgerEntry): void {
    this.#change(slot, () => this.#doubles.set([FileState.Going], slot + STATE))
  }

  drop({ slot, name }: LedgerEntry): void {
    this.#change(slot, () => {
      this.#doubles[slot + NUMBER] = 0
      this.#entries.delete(name)
    })
  }

  /** Keeps this thread's copy good, or a sweep of many files would copy the ledger for each. */
  #change(slot: number, write: () => void): LedgerEntry | undefined {
    const before = Atomics.add(this.#words, CHANGES, 1)
    fenceAfterAtomic()
    write()
    const after = Atomics.add(this.#words, CHANGES, 1)
    this.#copiedAt = this.#copiedAt === before && after === ((before + 1) | 0) ? (after + 1) | 0 : undefined
    return this.#copy(slot)
  }

  #copy(slot: number): LedgerEntry | undefined {
    const doubles = this.#doubles
    const number = doubles[slot + NUMBER]
    if (number === 0) return undefined
    fence()
    const type = FILE_TYPES[doubles[slot + TYPE]]
    const state = doubles[slot + STATE]
    fence()
    const entry: LedgerEntry = {
      name: fileName(type, number),
      type,
      number,
      slot,
      state,
      sizeBytes: doubles[slot + SIZE],
      stamp: doubles[slot + STAMP],
      identity: doubles[slot + IDENTITY],
      fingerprint: doubles[slot + FINGERPRINT],
    }
    this.#entries.set(entry.name, entry)
    return entry
  }

  #freeSlot(): number {
    const inUse = this.#words[SLOTS_IN_USE]
    const end = FIRST_SLOT + inUse * SLOT_DOUBLES
    if (this.entries.size < inUse) {
      for (let slot = FIRST_SLOT; slot < end; slot += SLOT_DOUBLES) if (this.#doubles[slot + NUMBER] === 0) return slot
    }
    if (end === this.#doubles.length) {
      const message = `The store has grown to ${inUse} files since it was opened. Open it again, with a larger maxFileSize`
      throw new SkipstoneError('SKIPSTONE_LIMIT_EXCEEDED', message)
    }
    Atomics.store(this.#words, SLOTS_IN_USE, inUse + 1)
    return end
  }
}
