// What was stored in format 2 opens, whole. upgrade.test.js has format 1, and base/encryption the encrypted store.
import { cpSync } from 'node:fs'
import { expect, test } from 'vitest'
import { verify } from '../../build/index.js'
import { entriesAfter, LOG_STEPS, notesOn, TABLE_STEPS } from '../fixtures/history.js'
import { openForTest } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

test.each([
  ['closed', TABLE_STEPS],
  ['crashed', [...TABLE_STEPS, ...LOG_STEPS]],
])('the %s store of format 2', async (name, steps) => {
  const path = temporaryDirectory()
  cpSync(new URL(`../fixtures/format-2/${name}`, import.meta.url), path, { recursive: true })
  expect(await verify(path)).toEqual({ ok: true, problems: [] })
  const store = await openForTest(path)
  expect([...store.entries()]).toStrictEqual(entriesAfter(steps))
  expect(store.collections()).toEqual(['notes'])
  const notes = store.collection('notes')
  const found = [...notes.entries()].map(([key, value]) => ({
    type: 'put',
    key,
    value,
    expiresAt: notes.expiresAt(key),
  }))
  expect(found).toEqual(steps.flatMap((_, step) => notesOn(step).slice(0, 2)))
})
