import { invalidArgument, SkipstoneError } from '../../base/errors.js'
import { type Limits, overLimit } from '../wire/protocol.js'

const KINDS = {
  iterator: { limitName: 'maxIterators', notOpen: 'LEVEL_ITERATOR_NOT_OPEN' },
  watcher: { limitName: 'maxIterators', notOpen: 'LEVEL_ITERATOR_NOT_OPEN' },
  snapshot: { limitName: 'maxSnapshots', notOpen: 'LEVEL_SNAPSHOT_NOT_OPEN' },
  transaction: { limitName: 'maxSnapshots', notOpen: 'SKIPSTONE_TRANSACTION_ENDED' },
} as const

type Kind = keyof typeof KINDS
type Resource = { close(): void | Promise<void> }

/** What one client has open, by the numbers it gave them. */
export class HandleTable<Resources extends Partial<Record<Kind, Resource>>> {
  readonly #open = new Map<number, { readonly kind: Kind; readonly resource: Resource }>()
  readonly #counts = { maxIterators: 0, maxSnapshots: 0 }
  readonly #limits: Limits

  constructor(limits: Limits) {
    this.#limits = limits
  }

  add<Its extends keyof Resources & Kind>(kind: Its, handle: number, open: () => Resources[Its] & Resource): void {
    const { limitName } = KINDS[kind]
    if (this.#open.has(handle)) throw invalidArgument('handle', 'one that is not in use', handle)
    if (this.#counts[limitName] >= this.#limits[limitName]) {
      throw overLimit(`Another open ${kind}`, limitName, this.#limits[limitName])
    }
    this.#open.set(handle, { kind, resource: open() })
    this.#counts[limitName]++
  }

  get<Its extends keyof Resources & Kind>(kind: Its, handle: number): Resources[Its] {
    const found = this.#open.get(handle)
    if (found?.kind !== kind) throw new SkipstoneError(KINDS[kind].notOpen, `The ${kind} is not open`)
    return found.resource as Resources[Its]
  }

  all<Its extends keyof Resources & Kind>(kind: Its): Resources[Its][] {
    return [...this.#open.values()].filter((each) => each.kind === kind).map((each) => each.resource as Resources[Its])
  }

  /** With `only`, not if the handle has passed to something else. */
  async release(handle: number, only?: Resource): Promise<void> {
    const found = this.#open.get(handle)
    if (found === undefined || found.resource !== (only ?? found.resource)) return
    this.#open.delete(handle)
    this.#counts[KINDS[found.kind].limitName]--
    await found.resource.close()
  }

  /** One that fails to close does not stop the others. */
  async releaseAll(): Promise<void> {
    await Promise.allSettled([...this.#open.keys()].map((handle) => this.release(handle)))
  }
}
