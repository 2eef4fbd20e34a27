// LevelDB directories, written and read by classic-level, which is the oracle.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, onTestFinished, vi } from 'vitest'
import { open } from '../../build/index.js'
import { digestOf } from '../support/crash/ledger.js'
import { seededRandom } from '../support/random.js'
import { temporaryDirectory } from '../support/temporary.js'
import { BINARY, randomBatch } from './writer.js'

export async function withLevelDb(path, options, use) {
  const db = new ClassicLevel(path, { ...BINARY, ...options })
  await db.open()
  try {
    return await use(db)
  } finally {
    await db.close()
  }
}

/** A closed database with tables on two levels, and overwrites and deletes in its log. */
export async function smallLevelDb() {
  const path = temporaryDirectory()
  const random = seededRandom(1)
  await withLevelDb(path, { blockSize: 1024 }, async (db) => {
    for (let table = 0; table < 2; table++) {
      await db.batch(randomBatch(random, 40, 60))
      // Flushes, and compacts nothing, as no key is in the range.
      await db.compactRange(Buffer.alloc(9, 255), Buffer.alloc(10, 255))
    }
    for (let record = 0; record < 4; record++) await db.batch(randomBatch(random, 3, 60))
  })
  return path
}

export function copyOf(path) {
  const copy = temporaryDirectory()
  cpSync(path, copy, { recursive: true })
  return copy
}

/** Reads a copy, since LevelDB changes whatever it opens. */
export function readLevelDb(path) {
  return withLevelDb(copyOf(path), { createIfMissing: false }, (db) => db.iterator().all())
}

export async function readStore(path, options) {
  const store = await open(path, { ...BINARY, maintenance: 'inline', ...options })
  try {
    return [...store.entries()]
  } finally {
    await store.close()
  }
}

export const migrateAndRead = (path, options) => readStore(path, { migrate: true, ...options })

export function expectSameEntries(actual, expected) {
  expect([actual.length, digestOf(actual)]).toEqual([expected.length, digestOf(expected)])
}

/** Migrates, and returns the entries, which must be those that LevelDB finds. */
export async function expectFaithfulMigration(path, options) {
  const expected = await readLevelDb(path)
  expectSameEntries(await migrateAndRead(path, options), expected)
  return expected
}

export function contentsOf(path) {
  const contentOf = (entry) => (entry.isFile() ? readFileSync(join(path, entry.name), 'latin1') : 'a folder')
  return Object.fromEntries(readdirSync(path, { withFileTypes: true }).map((entry) => [entry.name, contentOf(entry)]))
}

/** The messages of the warnings that are given from now until the test ends. */
export function watchWarnings() {
  const messages = []
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((message) => messages.push(message))
  onTestFinished(() => spy.mockRestore())
  return messages
}

export const namesIn = (path, pattern) => readdirSync(path).filter((name) => pattern.test(name))

export const pathOf = (directory, pattern) => join(directory, namesIn(directory, pattern)[0])

export function change(file, edit) {
  const bytes = readFileSync(file)
  edit(bytes)
  writeFileSync(file, bytes)
}

export const refusal = (code, text) => ({ code, message: expect.stringContaining(text) })
