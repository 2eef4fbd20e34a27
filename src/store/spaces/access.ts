import { invalidArgument, SkipstoneError } from '../../base/errors.js'
import type { Handle, OpenEngine } from '../handle.js'
import type { KeySpace } from './key-space.js'

/** One space of keys, through one opening of a store. */
export interface Access<Key, Value, Way extends OpenEngine = OpenEngine> {
  readonly handle: Way
  readonly space: KeySpace<Key, Value>
}

/** Of every store and collection. Users' objects are looked up here, so nothing that merely looks like one will do. */
const accesses = new WeakMap<object, Access<unknown, unknown, Handle>>()

export function register<Key, Value>(owner: object, access: Access<Key, Value, Handle>): void {
  accesses.set(owner, access as Access<unknown, unknown, Handle>)
}

/** Undefined for anything but a store or a collection. */
export function accessOf<Key, Value>(owner: unknown): Access<Key, Value, Handle> | undefined {
  return accesses.get(owner as object) as Access<Key, Value, Handle> | undefined
}

/** Throws for anything but a collection that was made through `handle`. */
export function spaceOf<Key, Value>(what: string, collection: unknown, handle: OpenEngine): KeySpace<Key, Value> {
  const access = accessOf<Key, Value>(collection)
  if (access?.space.name === undefined) throw invalidArgument(what, 'what collection() returned', collection)
  if (access.handle === handle) return access.space
  throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `${what} belongs to another store, or to another open() of it`)
}
