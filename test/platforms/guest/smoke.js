import assert from 'node:assert/strict'
import { readdirSync, unlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { destroy, open, repair, SkipstoneLevel, verify } from 'skipstone'

const COUNT = 1000
const SMALL = { writeBufferSize: 32 << 10, maxFileSize: 32 << 10 }
const keyOf = (number) => `key:${String(number).padStart(6, '0')}`

async function fill(store, round) {
  for (let step = 0; step < COUNT; step += 10) {
    const numbers = Array.from({ length: 10 }, (_, offset) => ((step + offset) * 7919) % COUNT)
    const put = (number) => ({ type: 'put', key: keyOf(number), value: { number, round, text: 'é'.repeat(30) } })
    await store.batch(numbers.map(put), { sync: step === 0 })
  }
}

function checkAll(entries, round) {
  const expected = Array.from({ length: COUNT }, (_, number) => [keyOf(number), number, round])
  assert.deepEqual(
    Array.from(entries, ([key, value]) => [key, value.number, value.round]),
    expected,
  )
}

/** Writes, compacts under an iterator, copies, repairs, reopens and destroys. */
export async function life() {
  const store = await open('数据 store', SMALL)
  await fill(store, 0)
  const earlier = store.entries()
  await fill(store, 1)
  await store.compact()
  checkAll(earlier, 0)
  await store.transaction((tx) => tx.put(keyOf(0), tx.get(keyOf(0))))
  const reader = await open('数据 store', { readOnly: true })
  checkAll(reader.entries(), 1)
  await reader.close()
  await store.checkpoint('copy')
  const { maintenance, missing, failure } = store.stats()
  await store.close()
  assert.equal((await verify('数据 store')).ok, true)
  await destroy('数据 store')

  for (const name of readdirSync('copy')) if (name.endsWith('.manifest')) unlinkSync(join('copy', name))
  assert.equal((await repair('copy')).repaired, true)
  const restored = await open('copy')
  checkAll(restored.entries(), 1)
  await restored.close()

  const db = new SkipstoneLevel('level')
  await db.put('鍵', 'value')
  assert.deepEqual(await db.iterator().all(), [['鍵', 'value']])
  await db.close()
  return { platform: process.platform, arch: process.arch, maintenance, missing, failure }
}

/** Runs the installed command in this process. */
export function command({ words }) {
  const require = createRequire(import.meta.url)
  const manifest = require.resolve('skipstone/package.json')
  const script = join(manifest, '..', require(manifest).bin.skipstone)
  process.argv.splice(1, Infinity, script, ...words)
  require(script)
}
