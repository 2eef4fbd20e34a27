// A thread's one attachment to a map or a queue, shared by all the objects that it has for it. So attaching again
// and again uses up no thread numbers, and a call from inside `updateRange` is noticed through any of them.
import type { SharedHeap } from './shared-heap.js'

const attachments = new Map<string, Attachment<object>>()
/** Lets go for the objects that were dropped without `detach()`. */
const forgotten = new FinalizationRegistry<() => void>((letGo) => letGo())

export abstract class Attachment<Handle extends object> {
  readonly handle: Handle
  readonly heap: SharedHeap
  readonly #id: string
  #holders = 0

  /** The attachment that this thread has already, if any. */
  protected static held(id: string): Attachment<object> | undefined {
    return attachments.get(id)
  }

  protected constructor(id: string, handle: Handle, heap: SharedHeap) {
    this.#id = id
    this.handle = Object.freeze(handle)
    this.heap = heap
  }

  /** Lasts until `release(holder)`, or until `holder` is collected. */
  hold(holder: object): void {
    if (this.#holders++ === 0) attachments.set(this.#id, this)
    forgotten.register(holder, this.#letGo, holder)
  }

  release(holder: object): void {
    forgotten.unregister(holder)
    this.#letGo()
  }

  /** Gives up this thread's place, once nothing holds the attachment. */
  protected leave(): void {
    this.heap.detach()
  }

  readonly #letGo = (): void => {
    if (--this.#holders > 0) return
    attachments.delete(this.#id)
    this.leave()
  }
}
