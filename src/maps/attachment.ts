// A thread's one attachment to a map or a queue, shared by all the objects that it has for it. So attaching again
// and again uses up no thread numbers, and a call from inside `updateRange` is noticed through any of them.
//
// Until its handle is taken, nothing here refers to it, so the first collection after it is dropped frees its memory.
import type { SharedHeap } from './heap/shared-heap.js'

const attachments = new Map<string, Attachment<object>>()
/** Lets go for the objects that were dropped without `detach()`. */
const forgotten = new FinalizationRegistry<() => void>((letGo) => letGo())

export abstract class Attachment<Handle extends object> {
  readonly heap: SharedHeap
  readonly #id: string
  readonly #handle: Handle
  #holders = 0
  #isKnown = false

  /** The attachment that this thread has already, if any. */
  protected static held(id: string): Attachment<object> | undefined {
    return attachments.get(id)
  }

  protected constructor(id: string, handle: Handle, heap: SharedHeap) {
    this.#id = id
    this.#handle = Object.freeze(handle)
    this.heap = heap
  }

  /** Lasts until `release(holder)`, or until `holder` is collected. */
  hold(holder: object): void {
    this.#holders++
    if (this.#isKnown) forgotten.register(holder, this.#letGo, holder)
  }

  /** Call when the handle has come from elsewhere, before `hold`. */
  makeKnown(): this {
    this.#isKnown = true
    attachments.set(this.#id, this)
    return this
  }

  /** Before the first call, `holder` is the only one. */
  handleFor(holder: object): Handle {
    if (!this.#isKnown) forgotten.register(holder, this.makeKnown().#letGo, holder)
    return this.#handle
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
