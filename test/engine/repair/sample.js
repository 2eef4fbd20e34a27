// The stored fixtures as stores to damage, and the checks that every kind of damage must pass.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { Directory } from '../../../build/base/files/directory.js'
import { open } from '../../../build/index.js'
import { entriesAfter, LOG_STEPS, TABLE_STEPS } from '../../fixtures/history.js'
import { SimulatedFileSystem } from '../../support/simulated-file-system.js'

export const SEED = Number(process.env.SKIPSTONE_SEED ?? Date.now() % 2 ** 31)
export const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
export const QUIET = { cacheSize: 64 * 1024, writeBufferSize: 64 * 1024, testing: { manualMaintenance: true } }

/** A directory's files, as a Map from name to bytes. */
export function readFiles(path) {
  const files = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isFile())
  return new Map(files.map(({ name }) => [name, readFileSync(join(path, name))]).sort(([a], [b]) => (a < b ? -1 : 1)))
}

/** Makes the directory hold these files and nothing else. Undefined stands for a missing file. */
export function writeFiles(path, files) {
  rmSync(path, { recursive: true, force: true })
  mkdirSync(path)
  for (const [name, bytes] of files) if (bytes !== undefined) writeFileSync(join(path, name), bytes)
  return path
}

/** A simulated disk that durably holds these files in /store. */
export function diskWith(files, options) {
  const disk = new SimulatedFileSystem(options)
  const directory = Directory.ensure(disk, '/store')
  for (const [name, bytes] of files) if (bytes !== undefined) directory.writeFile(name, bytes)
  directory.sync()
  return disk
}

export const on = (fileSystem) => ({ testing: { fileSystem, manualMaintenance: true } })

const fixturePath = (name) => fileURLToPath(new URL(`../../fixtures/format-1/${name}`, import.meta.url))

function sample(name, steps, files = readFiles(fixturePath(name)), options = {}) {
  return {
    name,
    files,
    options,
    entries: entriesAfter(steps),
    named: (type) => [...files.keys()].filter((file) => file.endsWith(type)),
    with: (changes) => new Map([...files, ...changes]),
  }
}

export const CLOSED = sample('closed', TABLE_STEPS)
export const CRASHED = sample('crashed', [...TABLE_STEPS, ...LOG_STEPS])

/** The closed store, written again under a key. */
export async function encryptedSample() {
  const options = { encryptionKey: Buffer.alloc(32, 'damage') }
  const disk = diskWith(CLOSED.files)
  await withStore('/store', (store) => store.checkpoint('/copy', options), {
    ...on(disk),
    readOnly: true,
    blockSize: 256,
  })
  const copy = new Directory(disk, '/copy')
  const names = copy.list().filter((name) => name !== 'CURRENT')
  return sample(
    'closed and encrypted',
    TABLE_STEPS,
    new Map(names.sort().map((name) => [name, copy.readFile(name)])),
    options,
  )
}

export function flipped(bytes, offset, bit = 0) {
  const copy = Buffer.from(bytes)
  copy[offset] ^= 1 << bit
  return copy
}

export async function withStore(path, use, options = {}) {
  const store = await open(path, { ...QUIET, ...options })
  try {
    return await use(store)
  } finally {
    await store.close()
  }
}

export const entriesIn = (path, options) => withStore(path, (store) => [...store.entries()], options)

export function differingKeys(actual, expected) {
  const [first, second] = [new Map(actual), new Map(expected)]
  const keys = new Set([...first.keys(), ...second.keys()])
  return [...keys].filter((key) => !isDeepStrictEqual(first.get(key), second.get(key)))
}

export function isSuspect({ suspectRanges }, key) {
  const bytes = Buffer.from(key)
  return suspectRanges.some(({ gte, lt }) => bytes.compare(gte) >= 0 && (lt === undefined || bytes.compare(lt) < 0))
}
