import type { EncodingNames, GivenNames } from '../encodings/collection-encodings.js'
import { wantsSync } from './arguments.js'
import { dropCollection } from './clear.js'
import type { Handle } from './handle.js'
import { type Codecs, CollectionSpace } from './spaces/key-space.js'
import type { Collection, WriteOptions } from './types.js'
import { StoreWrites } from './writes.js'

export class DirectCollection<Key, Value> extends StoreWrites<Key, Value> implements Collection<Key, Value> {
  readonly #handle: Handle
  readonly #space: CollectionSpace<Key, Value>

  constructor(
    handle: Handle,
    name: string,
    given: GivenNames,
    codecsFor: (names: EncodingNames) => Codecs<Key, Value>,
  ) {
    const space = new CollectionSpace(handle.engine, name, given, codecsFor)
    // Wrong encodings are refused where they were given.
    space.codingAt(undefined)
    super({ handle, space })
    this.#handle = handle
    this.#space = space
  }

  get name(): string {
    return this.#space.name
  }

  async drop(options?: WriteOptions): Promise<void> {
    await dropCollection(this.#handle.engine, this.name, wantsSync(options))
  }
}
