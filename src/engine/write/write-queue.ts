// One thread's writes, in call order. Those issued in one tick become one batch, and so one log write.

import { KIB } from '../../base/limits.js'
import { later, turnIsOver } from '../../base/threads/event-loop.js'
import { Batch } from '../../wal/batch.js'
import type { BackPressure } from './back-pressure.js'
import type { Condition } from './commit-pipeline.js'
import type { LogSyncer } from './log-syncer.js'

/** A group stops growing here, which bounds the time for which it holds the event loop. */
const GROUP_BYTES = 128 * KIB
const SPARE_BATCHES = 4
const resolved = Promise.resolve()

class Group {
  readonly batch: Batch
  readonly condition: Condition | undefined
  readonly committed: Promise<void>
  /** For those in the group that asked for a sync. */
  durable: Promise<void> | undefined = undefined
  next: Group | undefined = undefined
  resolve!: () => void
  reject!: (error: unknown) => void

  constructor(batch: Batch, condition: Condition | undefined) {
    this.batch = batch
    this.condition = condition
    this.committed = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
  }
}

export class WriteQueue {
  readonly #backPressure: BackPressure
  readonly #syncer: LogSyncer
  readonly #poll: () => void
  readonly #groupBytes: number
  readonly #spareBatches: Batch[] = []
  #first: Group | undefined
  #last: Group | undefined
  #isPumping = false

  /** `poll` is called before each blocking write, for a thread that never turns its event loop. */
  constructor(backPressure: BackPressure, syncer: LogSyncer, writeBufferSize: number, poll: () => void) {
    this.#backPressure = backPressure
    this.#syncer = syncer
    this.#poll = poll
    this.#groupBytes = Math.min(GROUP_BYTES, writeBufferSize / 4)
  }

  get isEmpty(): boolean {
    return this.#first === undefined
  }

  get commitCount(): number {
    return this.#backPressure.commitCount
  }

  /** An empty batch. Passing it to `write` or `writeSync` gives it back. */
  newBatch(): Batch {
    return this.#spareBatches.pop() ?? new Batch()
  }

  write(batch: Batch, sync: boolean, condition?: Condition): Promise<void> {
    const group = this.#enqueue(batch, condition)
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
      if (!this.#tryFirst(this.#first)) this.#backPressure.waitSync()
    }
    while (!this.#backPressure.tryWrite(batch)) this.#backPressure.waitSync()
    this.#recycle(batch)
    if (sync) this.#syncer.syncNow(this.#backPressure.lastSequence)
  }

  /** Resolves when every write issued so far has been committed or has failed. */
  async settled(): Promise<void> {
    await (this.#last?.committed ?? resolved).catch(() => {})
  }

  /** As `settled`, and no sync is in flight either. */
  async idle(): Promise<void> {
    await this.settled()
    await this.#syncer.idle()
  }

  #enqueue(batch: Batch, condition: Condition | undefined): Group {
    const last = this.#last
    const canJoin = last !== undefined && last.condition === undefined && condition === undefined
    if (canJoin && last.batch.canAppend(batch) && last.batch.sizeBytes + batch.sizeBytes <= this.#groupBytes) {
      last.batch.append(batch)
      this.#recycle(batch)
      return last
    }
    const group = new Group(batch, condition)
    if (last === undefined) this.#first = group
    else last.next = group
    this.#last = group
    return group
  }

  readonly #sync = (): Promise<void> => this.#syncer.sync(this.#backPressure.lastSequence)

  readonly #pump = (): void => {
    if (this.#first !== undefined && turnIsOver(this.#first.batch.count + (this.#first.batch.sizeBytes >> 10))) {
      later(this.#pumpNow, 0)
    } else this.#pumpNow()
  }

  readonly #pumpNow = (): void => {
    if (this.#first !== undefined && !this.#tryFirst(this.#first)) void this.#backPressure.wait().then(this.#pumpNow)
    else if (this.#first !== undefined) resolved.then(this.#pump)
    else this.#isPumping = false
  }

  /** False if the group has to wait. Otherwise it has been settled, and has left the queue. */
  #tryFirst(group: Group): boolean {
    try {
      if (!this.#backPressure.tryWrite(group.batch, group.condition)) return false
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
