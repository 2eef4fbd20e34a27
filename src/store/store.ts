import { checkFields } from '../base/arguments.js'
import { newKeyIn } from '../base/encryption/key-option.js'
import { codeOf, messageOf } from '../base/errors.js'
import { select } from '../base/keys/selection.js'
import { Codec } from '../encodings/codec.js'
import { checkCollectionName, encodingFor, givenEncodings, namesOf } from '../encodings/collection-encodings.js'
import { checkPath } from '../engine/options.js'
import type { Stats } from '../engine/public-types.js'
import { DirectCollection } from './collection.js'
import type { Handle } from './handle.js'
import { type Codecs, OwnSpace } from './spaces/key-space.js'
import { OwnRider } from './spaces/riders.js'
import type { CheckpointOptions, Collection, CollectionOptions, Range, Store } from './types.js'
import { StoreWrites } from './writes.js'

export class DirectStore<Key, Value> extends StoreWrites<Key, Value> implements Store<Key, Value> {
  readonly #handle: Handle
  readonly #keys: Codec<Key>
  readonly #close: () => Promise<void>

  /** `close` is for a store that has more to end than its handle, such as the SkipstoneLevel that it belongs to. */
  constructor(
    handle: Handle,
    codecs: Codecs<Key, Value>,
    close = (): Promise<void> => handle.close(),
    rider = new OwnRider(handle.engine.catalog, { keyEncoding: codecs.keys.name, valueEncoding: codecs.values.name }),
  ) {
    super({ handle, space: new OwnSpace(codecs, rider) })
    this.#handle = handle
    this.#keys = codecs.keys
    this.#close = close
  }

  collection<ItsKey = string, ItsValue = unknown>(
    name: string,
    options?: CollectionOptions<ItsKey, ItsValue>,
  ): Collection<ItsKey, ItsValue> {
    checkCollectionName(name)
    const given = givenEncodings(options)
    return new DirectCollection(this.#handle, name, namesOf(given), (names) => ({
      keys: new Codec<ItsKey>(encodingFor(name, 'key', given, names), 'key'),
      values: new Codec<ItsValue>(encodingFor(name, 'value', given, names), 'value'),
    }))
  }

  collections(): string[] {
    return [...this.#handle.engine.catalog.names()]
  }

  async flush(): Promise<void> {
    await this.#handle.engine.flush()
  }

  async compact(range?: Range<Key>): Promise<void> {
    const selection = select(this.#keys, range)
    await this.#handle.engine.compact(selection.range)
  }

  async checkpoint(directory: string, options: CheckpointOptions = {}): Promise<void> {
    checkPath(directory)
    checkFields('The options', options, ['encryptionKey'])
    await this.#handle.engine.checkpoint({ path: directory, key: newKeyIn(options) })
  }

  async refresh(): Promise<void> {
    await this.#handle.engine.refresh()
  }

  stats(): Stats {
    return this.#handle.engine.stats()
  }

  close(): Promise<void> {
    return this.#close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** `using` cannot wait, so the close goes on behind it, and keeps the process alive. A failure can only be a warning. */
  [Symbol.dispose](): void {
    this.close().catch((error: unknown) => {
      process.emitWarning(messageOf(error), { type: 'SkipstoneWarning', code: codeOf(error) })
    })
  }
}
