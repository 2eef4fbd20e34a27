import type { Codec } from '../../encodings/codec.js'
import type { Change, Watcher, WatchOptions, WatchRange } from '../../store/types.js'
import { ChangeWatcher, checkWatch, isBounded } from '../../store/watcher.js'
import { Lease } from '../client/lease.js'
import type { Datum } from '../wire/protocol.js'
import { limitOf, wireRange } from './reads.js'
import { CollectionSpace, type Space, send } from './space.js'

/** A text that starts with a byte-order mark keeps it. */
const UTF8 = new TextDecoder('utf-8', { ignoreBOM: true })

/** Changes come as bytes, with the names of their encodings, which a collection may not have yet. */
export function watchRange<Key, Value>(
  space: Space<Key, Value>,
  range: WatchRange<Key> | undefined,
  options: WatchOptions | undefined,
  open: Set<{ close(): void }>,
): Watcher<Key, Value> {
  const signal = checkWatch(range, options)
  limitOf(range)
  const hasBounds = isBounded(range)
  const collection = space instanceof CollectionSpace ? space : undefined
  const lease = new Lease(space.connection, (handle) =>
    send([space as Space], {}, range, (given) => {
      const { coding } = space
      const keyEncoding = hasBounds ? coding.collection?.keyEncoding : collection?.givenNames.keyEncoding
      const named = collection && { ...collection.givenNames, name: collection.name, keyEncoding }
      return { method: 'watch' as const, handle, range: wireRange(coding, given), collection: named }
    }),
  )
  const next = async (): Promise<Change<Key, Value>[] | undefined> => {
    const array = await lease.call({ method: 'changes', handle: lease.handle })
    if (array !== undefined) collection?.settle(array.encodings)
    const { keys, values } = space.coding
    return array?.changes.map((change) => {
      if (change.type === 'reset') return change
      const key = decode(keys, change.key)
      return change.type === 'put' ? { ...change, key, value: decode(values, change.value) } : { ...change, key }
    })
  }
  const release = (): void => {
    open.delete(hold)
    lease.release()
  }
  const hold = { close: (): void => watcher.close() }
  open.add(hold)
  const watcher = new ChangeWatcher({ next, release }, signal)
  return watcher
}

function decode<Data>(codec: Codec<Data>, bytes: Datum): Data {
  return codec.decode(codec.format === 'utf8' ? UTF8.decode(bytes as Uint8Array) : bytes)
}
