import { invalidArgument, SkipstoneError } from '../base/errors.js'
import { WRITE } from './heap/shared-heap.js'
import {
  QueueAttachment,
  type RelaxedPriorityQueueHandle,
  type RelaxedPriorityQueueOptions,
} from './queue-attachment.js'

/**
 * A priority queue in shared memory, for many threads at once. Each pop gives an entry near the minimum rather than
 * the minimum itself, so that threads seldom compete for one. Every entry is popped exactly once.
 */
export class RelaxedPriorityQueue<Value = string> {
  #attachment: QueueAttachment<Value> | undefined

  constructor(options: RelaxedPriorityQueueOptions = {}) {
    this.#attachment = options instanceof QueueAttachment ? options : QueueAttachment.create(options)
    this.#attachment.hold(this)
  }

  /** The queue that `handle` came from, on this thread. */
  static attach<Value = string>(handle: RelaxedPriorityQueueHandle): RelaxedPriorityQueue<Value> {
    return new RelaxedPriorityQueue(QueueAttachment.join(handle) as RelaxedPriorityQueueOptions)
  }

  /** Can be posted to a thread, or passed in `workerData`. */
  get handle(): RelaxedPriorityQueueHandle {
    return this.#attached().handleFor(this)
  }

  /** The number of entries. It may be out by one for each push or pop that is under way. */
  get size(): number {
    return this.#attached().entries.count.value
  }

  /** Lower priorities come out first. Any number but NaN will do, and entries may share one. */
  push(priority: number, value: Value): void {
    if (typeof priority !== 'number' || Number.isNaN(priority)) throw invalidArgument('priority', 'a number', priority)
    const encoded = this.#attached().entries.values.encode(value)
    // Encoding can run the user's code, which may have detached.
    const { heap, entries } = this.#attached()
    const bytes = entries.values.slice(encoded)
    heap.run(WRITE, () => entries.push(priority, bytes))
  }

  /** Removes an entry near the minimum. Undefined only if the queue was empty at some instant during the call. */
  pop(): [priority: number, value: Value] | undefined {
    const { heap, entries } = this.#attached()
    return heap.run(WRITE, () => entries.pop())
  }

  /** Ends this object's use of the queue. Other threads carry on; the memory goes when nothing refers to it. */
  detach(): void {
    this.#attachment?.release(this)
    this.#attachment = undefined
  }

  [Symbol.dispose](): void {
    this.detach()
  }

  #attached(): QueueAttachment<Value> {
    if (this.#attachment === undefined) throw new SkipstoneError('LEVEL_DATABASE_NOT_OPEN', 'This queue is detached')
    return this.#attachment
  }
}
