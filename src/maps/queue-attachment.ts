import { randomUUID } from 'node:crypto'
import { checkFields } from '../base/arguments.js'
import { invalidArgument } from '../base/errors.js'
import type { PopStrategy } from '../structures/skip-graph/relaxed-pop.js'
import { Attachment } from './attachment.js'
import { SharedHeap, WRITE } from './heap/shared-heap.js'
import { type EncodingName, MapCodec } from './item-bytes.js'
import { createQueueEntries, QueueEntries } from './queue-entries.js'

export interface RelaxedPriorityQueueOptions {
  /**
   * How many threads will pop at once, from 1 to 128. More spreads pops further from the minimum, and 1 makes them
   * exact. Any number may attach. Default 4.
   */
  readonly threads?: number
  /** `'spray'` pops at random near the minimum; `'mark'` stays nearer, and threads collide more. Default `'spray'`. */
  readonly strategy?: 'spray' | 'mark'
  /** All the memory that the queue will ever have, from 64 KiB to 2 GiB, touched only as it is used. Default 64 MiB. */
  readonly maxBytes?: number
  /** Default `'utf8'`. */
  readonly valueEncoding?: EncodingName
}

/** What another thread needs to attach. Post it, or pass it in `workerData`; its fields are not for use. */
export interface RelaxedPriorityQueueHandle {
  readonly queueId: string
  readonly buffer: ArrayBufferLike
  readonly strategy: 'spray' | 'mark'
  readonly valueEncoding: EncodingName
}

const OPTION_NAMES = ['threads', 'strategy', 'maxBytes', 'valueEncoding']
const MAX_POPPING_THREADS = 128

const isStrategy = (name: unknown): name is PopStrategy => name === 'spray' || name === 'mark'

export class QueueAttachment<Value> extends Attachment<RelaxedPriorityQueueHandle> {
  readonly entries: QueueEntries<Value>

  static create<Value>(options: RelaxedPriorityQueueOptions): QueueAttachment<Value> {
    checkFields('The options', options, OPTION_NAMES)
    const { threads = 4, strategy = 'spray', maxBytes = 64 << 20, valueEncoding = 'utf8' } = options
    if (!Number.isInteger(threads) || threads < 1 || threads > MAX_POPPING_THREADS) {
      throw invalidArgument('threads', `an integer from 1 to ${MAX_POPPING_THREADS}`, threads)
    }
    if (!isStrategy(strategy)) throw invalidArgument('strategy', 'spray or mark', strategy)
    const values = new MapCodec<Value>('value', valueEncoding)
    const heap = SharedHeap.create(maxBytes)
    heap.run(WRITE, () => createQueueEntries(heap, threads))
    const handle = { queueId: randomUUID(), buffer: heap.region.buffer, strategy, valueEncoding }
    return new QueueAttachment(handle, heap, values)
  }

  static join<Value>(handle: RelaxedPriorityQueueHandle): QueueAttachment<Value> {
    if (typeof handle?.queueId !== 'string' || !isStrategy(handle.strategy) || !SharedHeap.isHeap(handle.buffer)) {
      throw invalidArgument('handle', 'the handle of a RelaxedPriorityQueue', handle)
    }
    const held = Attachment.held(handle.queueId)
    if (held instanceof QueueAttachment) return held
    const values = new MapCodec<Value>('value', handle.valueEncoding)
    return new QueueAttachment({ ...handle }, SharedHeap.attach(handle.buffer), values).makeKnown()
  }

  private constructor(handle: RelaxedPriorityQueueHandle, heap: SharedHeap, values: MapCodec<Value>) {
    super(handle.queueId, handle, heap)
    this.entries = new QueueEntries(heap, handle.strategy, values)
  }
}
