// One thread's writes, in call order. Those issued in one tick become one batch, and so one log write.

import { KIB } from '../../base/limits.js'
import { later, turnIsOver } from '../../base/threads/event-loop.js'
import { Batch } from '../../wal/batch.js'
import type { Writer } from './back-pressure.js'
import { Outcome, type Precondition } from './commit-pipeline.js'
import type { LogSyncer } from './log-syncer.js'

/** A group stops growing here, which bounds the time for which it holds the event loop. */
const GROUP_BYTES = 128 * KIB
const SPARE_BATCHES = 4
const resolved = Promise.resolve()

/** For writes that depend on what the store holds when their turn comes. */
export interface WriteHooks {
  /** Fills the batch, once every earlier write of this thread is in. */
  readonly prepare?: (batch: Batch) => void
  /** If it returns false, nothing is written, and the write resolves all the same. */
  readonly precondition?: Precondition
}

class Group {
  readonly batch: Batch
  readonly hooks: WriteHooks | undefined
  readonly committed: Promise<void>
  /** For those in the group that asked for a sync. */
  durable: Promise<void> | undefined = undefined
  isPrepared = false
  next: Group | undefined = undefined
  resolve!: () => void
  reject!: (error: unknown) => void

  constructor(batch: Batch, hooks: WriteHooks | undefined) {
    this.batch = batch
    this.hooks = hooks
    this.committed = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
  }
}

export class WriteQueue {
  readonly #writer: Writer
  readonly #syncer: LogSyncer
  readonly #poll: () => void
  readonly #groupBytes: number
  readonly #spareBatches: Batch[] = []
  #first: Group | undefined
  #last: Group | undefined
  #isPumping = false

  /** `poll` is called before each blocking write, for a thread that never turns its event loop. */
  constructor(writer: Writer, syncer: LogSyncer, writeBufferSize: number, poll: () => void) {
    this.#writer = writer
    this.#syncer = syncer
    this.#poll = poll
    this.#groupBytes = Math.min(GROUP_BYTES, writeBufferSize / 4)
  }

  get isEmpty(): boolean {
    return this.#first === undefined
  }

  /** An empty batch. Passing it to `write` or `writeSync` gives it back. */
  newBatch(): Batch {
    return this.#spareBatches.pop() ?? new Batch()
  }

  write(batch: Batch, sync: boolean, hooks?: WriteHooks): Promise<void> {
    const group = this.#enqueue(batch, hooks)
    if (!this.#isPumping) {
      this.#isPumping = true
      resolved.then(this.#pump)
    }
    if (!sync) return group.committed
    group.durable ??= group.committed.then(this.#sync)
    return group.durable
  }

  writeSync(batch: Batch, sync: boolean): void {
    this.#poll()
    while (this.#first !== undefined) {
      if (!this.#tryFirst(this.#first)) this.#writer.waitSync()
    }
    while (this.#writer.attempt(batch) === Outcome.Stalled) this.#writer.waitSync()
    this.#recycle(batch)
    if (sync) this.#syncer.syncNow(this.#writer.lastSequence)
  }

  /** Resolves when every write issued so far has been committed or has failed. */
  async settled(): Promise<void> {
    await (this.#last?.committed ?? resolved).catch(() => {})
  }

  #enqueue(batch: Batch, hooks: WriteHooks | undefined): Group {
    const last = this.#last
    const canJoin = last !== undefined && last.hooks === undefined && hooks === undefined
    if (canJoin && last.batch.sizeBytes + batch.sizeBytes <= this.#groupBytes) {
      last.batch.append(batch)
      this.#recycle(batch)
      return last
    }
    const group = new Group(batch, hooks)
    if (last === undefined) this.#first = group
    else last.next = group
    this.#last = group
    return group
  }

  readonly #sync = (): Promise<void> => this.#syncer.sync(this.#writer.lastSequence)

  readonly #pump = (): void => {
    if (this.#first !== undefined && turnIsOver(this.#first.batch.count + (this.#first.batch.sizeBytes >> 10))) {
      later(this.#pumpNow, 0)
    } else this.#pumpNow()
  }

  readonly #pumpNow = (): void => {
    if (this.#first !== undefined && !this.#tryFirst(this.#first)) later(this.#pumpNow, this.#writer.waitMs)
    else if (this.#first !== undefined) resolved.then(this.#pump)
    else this.#isPumping = false
  }

  /** False if the group has to wait. Otherwise it has been settled, and has left the queue. */
  #tryFirst(group: Group): boolean {
    try {
      if (!group.isPrepared) group.hooks?.prepare?.(group.batch)
      group.isPrepared = true
      if (this.#writer.attempt(group.batch, group.hooks?.precondition) === Outcome.Stalled) return false
      group.resolve()
    } catch (error) {
      group.reject(error)
    }
    this.#first = group.next
    if (group.next === undefined) this.#last = undefined
    this.#recycle(group.batch)
    return true
  }

  #recycle(batch: Batch): void {
    if (this.#spareBatches.length === SPARE_BATCHES) return
    batch.reset()
    this.#spareBatches.push(batch)
  }
}
