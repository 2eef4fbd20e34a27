import type { Buffer } from 'node:buffer'
import { MIB } from '../base/limits.js'
import { open } from '../store/open.js'
import type { Store } from '../store/types.js'
import type { Location } from './command.js'

export type ByteStore = Store<Buffer, Buffer>

const ACCESS_OPTIONS = { read: { readOnly: true }, change: { createIfMissing: false }, create: {} } as const

export function openBytes({ directory, keyOption }: Location, access: keyof typeof ACCESS_OPTIONS): Promise<ByteStore> {
  // No command reads a block twice, so a large cache would only take memory.
  return open(directory, {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    cacheSize: MIB,
    ...ACCESS_OPTIONS[access],
    ...keyOption,
  })
}

export async function withStore<Result>(
  location: Location,
  access: keyof typeof ACCESS_OPTIONS,
  work: (store: ByteStore) => Result | Promise<Result>,
): Promise<Result> {
  const store = await openBytes(location, access)
  try {
    return await work(store)
  } finally {
    await store.close()
  }
}
