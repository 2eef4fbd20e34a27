import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { destroy, open } from 'skipstone'
import { outcomeOf } from './waiting.js'

async function write(path, key) {
  const store = await open(path)
  await store.put(key, 1)
  await store.close()
}

async function keysOf(path) {
  const store = await open(path)
  const keys = [...store.keys()]
  await store.close()
  return keys
}

export async function destroyBesideReader() {
  await write('store', 'old')
  const reader = await open('store', { readOnly: true })
  reader.get('old')
  const destroyed = await outcomeOf(destroy('store'))
  const besideReader = await keysOf('store').catch((error) => error.code)
  await reader.close()
  return { destroyed, besideReader, afterReader: await keysOf('store').catch((error) => error.code) }
}

export async function underFolders({ folders }) {
  const results = []
  for (const folder of folders) {
    const path = join(folder, 'store')
    for (const key of ['a', 'b', 'c']) await write(path, key)
    const leftovers = readdirSync(path).filter((name) => /lock|wal/i.test(name))
    await destroy(path)
    results.push({ folder, leftovers, isDestroyed: !existsSync(path) })
  }
  return results
}

/** The test takes the directory away during the pause, as another machine can, and makes a new store in its place. */
export async function loseDirectory(_, pause) {
  const store = await open('store')
  await store.put('old', 1, { sync: true })
  await pause()
  await outcomeOf(store.put('late', 1, { sync: true }))
  await outcomeOf(store.flush())
  await outcomeOf(store.compact())
  await outcomeOf(store.close())
}
