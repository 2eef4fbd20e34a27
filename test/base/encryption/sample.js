// A small store with every type of file, in which each key and value has the word "secret".
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { readFiles, withStore } from '../../engine/repair/sample.js'

export const KEY = Buffer.from(Array.from({ length: 32 }, (_, at) => at))
export const OTHER_KEY = Buffer.alloc(32, 'other')
export const TEXT = { valueEncoding: 'utf8', blockSize: 256 }

const entry = (number) => [`secret key ${String(number).padStart(2, '0')}`, `secret value ${number}`]
const entries = (from, to) => Array.from({ length: to - from }, (_, at) => entry(from + at))
export const IN_TABLE = entries(0, 20)
export const CLEARED = { gte: IN_TABLE[3][0], lt: IN_TABLE[5][0] }
export const IN_LOG = entries(20, 23)
export const ENTRIES = [...IN_TABLE.toSpliced(3, 2), ...IN_LOG]

/** Resolves to the files as a crash would have left them, and leaves the store closed. No log record is synced. */
export async function writeCrashedStore(path, options) {
  const fillTable = async (store) => {
    await store.batch(IN_TABLE.map(([key, value]) => ({ type: 'put', key, value })))
    await store.flush()
    await store.clear(CLEARED)
  }
  const fillLog = async (store) => {
    for (const [key, value] of IN_LOG) await store.put(key, value)
    return new Map([...readFiles(path)].filter(([name]) => !name.endsWith('.lock')))
  }
  await withStore(path, fillTable, { ...TEXT, ...options })
  return withStore(path, fillLog, { ...TEXT, ...options })
}

/** Those under `path`, at any depth, that have a word of the user's, as it is or in hexadecimal. */
export function filesInTheClear(path, word = 'secret') {
  const files = readdirSync(path, { recursive: true, withFileTypes: true }).filter((each) => each.isFile())
  const shows = (bytes) => bytes.includes(word) || bytes.includes(Buffer.from(word).toString('hex'))
  return files.filter(({ parentPath, name }) => shows(readFileSync(join(parentPath, name)))).map(({ name }) => name)
}
