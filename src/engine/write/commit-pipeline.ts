// One commit, on the calling thread, after Pebble's pipeline:
//
//   under the commit lock   take sequence numbers, append to the log, reserve space in the arena
//   outside it              insert into the memtable, beside other writers
//   then                    publish, and wait for any earlier batch, so that a write that returns is visible
import { racePoint } from '../../base/threads/race-point.js'
import { Header } from '../../memtable/arena.js'
import { fixedBytes, type Memtable, reservedBytes } from '../../memtable/memtable.js'
import { type Batch, OPERATION_HEADER_BYTES } from '../../wal/batch.js'
import type { Peer } from '../assembly.js'
import { lowBits, Total, Word, WriteBlock } from '../shared/control.js'

/** Each thread cuts a memtable's clears into fragments, at a cost that grows with the square of their number. */
const MOST_CLEARS = 512

export enum Outcome {
  Committed,
  /** Nothing was written. Maintenance has to make room first. */
  Stalled,
  /** Nothing was written, as the precondition did not hold. */
  Refused,
  /** Nothing was written. A transaction has to finish its turn first. */
  Deferred,
}

/** Called with the commit lock held and every earlier write visible. It may read the store. */
export type Precondition = () => boolean

export class Committer {
  /** The last sequence number of this thread's last commit. */
  lastSequence = 0
  readonly #peer: Peer
  readonly #onRotate: () => void
  readonly #roomBytes: number
  #rotated = false

  constructor(peer: Peer, onRotate: () => void) {
    this.#peer = peer
    this.#onRotate = onRotate
    const { structure, active } = peer.arenas
    this.#roomBytes = active.region.bytes.length - fixedBytes(structure, peer.settings.writeBufferSize)
  }

  /** Whether an empty arena could hold the batch. One that it could not is ingested instead. */
  fits(batch: Batch): boolean {
    return reservedBytes(this.#peer.arenas.structure, batch) <= this.#roomBytes
  }

  tryCommit(batch: Batch, precondition: Precondition | undefined): Outcome {
    const { sequencer, threads, turns } = this.#peer
    let memtable: Memtable | undefined
    let address: number

    sequencer.lock()
    try {
      if (turns.holdsBack(batch)) return Outcome.Deferred
      if (precondition !== undefined && !this.holds(precondition)) return Outcome.Refused
      memtable = this.#memtableFor(batch)
      if (memtable === undefined) return Outcome.Stalled
      address = this.#log(batch, memtable)
    } finally {
      sequencer.unlock()
    }

    if (this.#tryApply(batch, memtable, address)) {
      sequencer.finish(this.lastSequence - batch.count + 1, this.lastSequence)
    } else {
      // The batch is in the log, so the rebuild inserts it.
      threads.abandonCommit()
      sequencer.recover()
      sequencer.awaitVisible(this.lastSequence)
    }
    if (this.#rotated) {
      this.#rotated = false
      this.#onRotate()
    }
    return Outcome.Committed
  }

  /** Needs the commit lock. */
  holds(precondition: Precondition): boolean {
    const { sequencer, arenas } = this.#peer
    sequencer.awaitVisible(arenas.active.nextSequence - 1, true)
    return precondition()
  }

  /** False if the index was left half changed, by a thread that died or by this one. */
  #tryApply(batch: Batch, memtable: Memtable, address: number): boolean {
    try {
      memtable.apply(batch, address)
      if (TESTING) racePoint('commit:before-publish')
      return true
    } catch {
      return false
    }
  }

  /** The active memtable, after a rotation if the batch needs one. Undefined if it must wait. */
  #memtableFor(batch: Batch): Memtable | undefined {
    const { arenas, control, settings } = this.#peer
    const blocks = control.words[Word.WriteBlocks]
    if ((blocks & ~WriteBlock.Level0) !== 0) return undefined

    const arena = arenas.active
    const memtable = arenas.memtableIn(arena)
    const hasRoom =
      arena.usedBytes + batch.sizeBytes <= settings.writeBufferSize &&
      arena.words[Header.ClearCount] < MOST_CLEARS &&
      memtable.canHold(batch)
    if (hasRoom || arena.isEmpty) return memtable
    if (blocks !== 0 || !arenas.tryRotate()) return undefined
    this.#rotated = true
    return arenas.memtableIn(arenas.active)
  }

  /** Returns the address reserved for the batch. */
  #log(batch: Batch, memtable: Memtable): number {
    const { control, threads, logs } = this.#peer
    const { arena } = memtable
    const firstSequence = arena.nextSequence
    if (TESTING) racePoint('commit:locked')
    logs.append(arena, batch)
    if (TESTING) racePoint('commit:logged')
    threads.startCommit(firstSequence)
    const address = memtable.reserve(batch)
    if (TESTING) racePoint('commit:reserved')
    this.lastSequence = firstSequence + batch.count - 1
    control.store(Word.Last, lowBits(this.lastSequence))
    control.totals[Total.UserBytes] += batch.sizeBytes - batch.count * OPERATION_HEADER_BYTES
    return address
  }
}
