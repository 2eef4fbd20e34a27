import { invalidArgument, SkipstoneError } from '../../base/errors.js'
import { overLimit } from '../wire/protocol.js'

const KINDS = {
  iterator: { limitName: 'maxIterators', notOpen: 'LEVEL_ITERATOR_NOT_OPEN' },
  snapshot: { limitName: 'maxSnapshots', notOpen: 'LEVEL_SNAPSHOT_NOT_OPEN' },
} as const

/** One client's open iterators or snapshots, by the numbers it gave them. */
export class HandleTable<Resource extends { close(): Promise<void> }> {
  readonly #open = new Map<number, Resource>()
  readonly #kind: keyof typeof KINDS
  readonly #limit: number

  constructor(kind: keyof typeof KINDS, limit: number) {
    this.#kind = kind
    this.#limit = limit
  }

  add(handle: number, open: () => Resource): void {
    if (this.#open.has(handle)) throw invalidArgument('handle', 'one that is not in use', handle)
    if (this.#open.size >= this.#limit) {
      throw overLimit(`Another open ${this.#kind}`, KINDS[this.#kind].limitName, this.#limit)
    }
    this.#open.set(handle, open())
  }

  get(handle: number): Resource {
    const resource = this.#open.get(handle)
    if (resource === undefined) throw new SkipstoneError(KINDS[this.#kind].notOpen, `The ${this.#kind} is not open`)
    return resource
  }

  async release(handle: number): Promise<void> {
    const resource = this.#open.get(handle)
    this.#open.delete(handle)
    await resource?.close()
  }

  /** One that fails to close does not stop the others. */
  async releaseAll(): Promise<void> {
    await Promise.allSettled([...this.#open.keys()].map((handle) => this.release(handle)))
  }
}
