import { randomInt, randomUUID } from 'node:crypto'
import { checkFields } from '../base/arguments.js'
import { codeOf, invalidArgument } from '../base/errors.js'
import type { StructureName } from '../structures/structures.js'
import { Attachment } from './attachment.js'
import { SharedHeap, WRITE } from './heap/shared-heap.js'
import { type EncodingName, MapCodec } from './item-bytes.js'
import { KeyUpdate } from './key-update.js'
import { createEntries, MapEntries } from './map-entries.js'
import { isStructureName, resolveOptions, type SharedMapOptions } from './map-options.js'

/** What another thread needs to attach. Post it, or pass it in `workerData`; its fields are not for use. */
export interface SharedMapHandle {
  readonly mapId: string
  readonly buffer: ArrayBufferLike
  readonly structure: StructureName
  readonly keyEncoding: EncodingName
  readonly valueEncoding: EncodingName
}

export class MapAttachment<Key, Value> extends Attachment<SharedMapHandle> {
  readonly entries: MapEntries<Key, Value>
  readonly keyUpdate: KeyUpdate<Key, Value>
  /** The call whose function is running, during which the map cannot be used. */
  updatingIn: 'update' | 'updateRange' | undefined = undefined

  static create<Key, Value>(options: SharedMapOptions): MapAttachment<Key, Value> {
    const { structure, maxBytes, keyEncoding, valueEncoding, expectedKeys, tuning } = resolveOptions(options)
    const heap = SharedHeap.create(maxBytes)
    // The settings that a structure has are the ones it asks for.
    const known = new Set<string>()
    const watched = new Proxy(tuning, { get: (_, name: string) => known.add(name) && tuning[name] })
    const indexOptions = { removable: true, expectedKeys, seed: randomInt(2 ** 31), tuning: watched }
    heap.run(WRITE, () => createEntries(heap, structure, indexOptions))
    checkFields(`The tuning of ${structure}`, tuning, [...known])
    const { buffer } = heap.region
    return new MapAttachment({ mapId: randomUUID(), buffer, structure, keyEncoding, valueEncoding }, heap)
  }

  static join<Key, Value>(handle: SharedMapHandle): MapAttachment<Key, Value> {
    if (typeof handle?.mapId !== 'string' || !isStructureName(handle.structure) || !SharedHeap.isHeap(handle.buffer)) {
      throw invalidArgument('handle', 'the handle of a SharedMap', handle)
    }
    const held = Attachment.held(handle.mapId)
    if (held instanceof MapAttachment) return held
    return new MapAttachment<Key, Value>({ ...handle }, SharedHeap.attach(handle.buffer)).makeKnown()
  }

  private constructor(handle: SharedMapHandle, heap: SharedHeap) {
    super(handle.mapId, handle, heap)
    try {
      const keys = new MapCodec<Key>('key', handle.keyEncoding)
      const values = new MapCodec<Value>('value', handle.valueEncoding)
      this.entries = heap.run(WRITE, () => new MapEntries(heap, handle.structure, keys, values))
      this.keyUpdate = new KeyUpdate(this.entries)
    } catch (error) {
      heap.detach()
      throw error
    }
  }

  protected override leave(): void {
    try {
      this.heap.run(WRITE, () => this.entries.index.detach())
    } catch (error) {
      if (codeOf(error) !== 'SKIPSTONE_THREAD_DIED') throw error
    } finally {
      super.leave()
    }
  }
}
