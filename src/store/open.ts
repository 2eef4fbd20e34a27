import { mkdirSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { scheduler } from 'node:timers/promises'
import { checkFields } from '../base/arguments.js'
import { ioError } from '../base/errors.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { randomHex } from '../base/random.js'
import { Codec } from '../encodings/codec.js'
import { resolveEncoding } from '../encodings/encoding-option.js'
import { destroyStore } from '../engine/destroy.js'
import { openEngine } from '../engine/open.js'
import { checkPath, ENGINE_OPTION_NAMES, resolveOptions } from '../engine/options.js'
import type { EngineOptions } from '../engine/public-types.js'
import { Handle } from './handle.js'
import { migrateBeforeOpen } from './migrate.js'
import type { Codecs } from './spaces/key-space.js'
import { DirectStore } from './store.js'
import type { Store, StoreOptions } from './types.js'

const OPTION_NAMES = ['keyEncoding', 'valueEncoding', ...ENGINE_OPTION_NAMES]

/** What classic-level needs, at the least, before its first read resolves: one for each trip to the thread pool. */
const OPENING_TURNS = 3

/** @internal Fake timers can replace every `setImmediate`, node:timers' too, but they leave the scheduler's `yield`. */
export async function letLoopTurn(): Promise<void> {
  for (let turn = 0; turn < OPENING_TURNS; turn++) await scheduler.yield()
}

/** @internal Where both APIs open a store. */
export async function openHandle(path: string, options: EngineOptions, besideOtherFiles = false): Promise<Handle> {
  checkPath(path)
  const request = resolveOptions(options, besideOtherFiles)
  try {
    if (request.migrate) await migrateBeforeOpen(path, request)
    return new Handle(await openEngine(path, request))
  } finally {
    // Programs add listeners while a database opens, or try again at once while another handle closes.
    await letLoopTurn()
  }
}

/** Opens the store in the directory at `path`. Threads share a store by opening the same path. */
export async function open<Key = string, Value = unknown>(
  path: string,
  options: StoreOptions<Key, Value> = {},
): Promise<Store<Key, Value>> {
  const codecs = codecsOf(options)
  return new DirectStore(await openHandle(path, options), codecs)
}

/** A new store in the system's temporary folder, for tests. It is deleted when it closes. */
export async function openTemporary<Key = string, Value = unknown>(
  options: StoreOptions<Key, Value> = {},
): Promise<Store<Key, Value>> {
  const codecs = codecsOf(options)
  const path = join(tmpdir(), `skipstone-${randomHex(16)}`)
  const remove = (): Promise<void> => destroyStore(nodeFileSystem, path)
  try {
    // Others share that folder.
    mkdirSync(path, { mode: 0o700 })
  } catch (error) {
    throw ioError('create', path, error)
  }
  try {
    const handle = await openHandle(path, options)
    let closed: Promise<void> | undefined
    return new DirectStore(handle, codecs, () => {
      closed ??= handle.close().finally(remove)
      return closed
    })
  } catch (error) {
    await remove()
    throw error
  }
}

function codecsOf<Key, Value>(options: StoreOptions<Key, Value>): Codecs<Key, Value> {
  checkFields('The options', options, OPTION_NAMES)
  return {
    keys: new Codec<Key>(resolveEncoding('keyEncoding', options.keyEncoding ?? 'utf8'), 'key'),
    values: new Codec<Value>(resolveEncoding('valueEncoding', options.valueEncoding ?? 'msgpack'), 'value'),
  }
}

/** @internal As classic-level's `destroy`, which takes a directory with only other files in it for an empty one. */
export async function destroyBesideOtherFiles(path: string): Promise<void> {
  checkPath(path)
  await destroyStore(nodeFileSystem, path, true)
}

/** Deletes a closed store, and its directory if nothing else is in it. A path with nothing at it is no error. */
export async function destroy(path: string): Promise<void> {
  checkPath(path)
  await destroyStore(nodeFileSystem, path)
}
