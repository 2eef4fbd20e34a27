// The benchmark's baseline must be a correct skiplist, and the benchmark must notice one that is not.
import { readFileSync, writeFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { bundle } from '../../bench/structures/bundle.js'
import { drawIds, KEY_KINDS, keyWriter } from '../../bench/structures/keys.js'
import { Team } from '../../bench/structures/team.js'
import { TIMED_WORKLOADS } from '../../bench/structures/workloads.js'
import { temporaryDirectory } from '../support/temporary.js'

const KEYS = 12
const THREADS = 4

/** Every workload on a few keys, with freed memory spoilt, and each thread pausing now and then before a CAS. */
async function contend(edit = (source) => source) {
  const workerUrl = await bundle('worker.js', temporaryDirectory(), true)
  const pausing =
    'let visits = 0; hook = () => { if (++visits % 37 === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.01) }'
  writeFileSync(workerUrl, `${edit(readFileSync(workerUrl, 'utf8'))}\n${pausing}`)
  const team = new Team(workerUrl, THREADS)
  onTestFinished(() => team.close())
  await team.build({ name: 'baseline', keys: KEYS, keyKind: 'uuid', seed: 1 }, drawIds(KEYS, 1))
  await team.fill(0, KEYS, THREADS)
  for (const workload of TIMED_WORKLOADS.filter(({ keys }) => keys === undefined)) await team.run(workload, THREADS, 40)
  return team.verify()
}

test.each(Object.keys(KEY_KINDS))('%s keys sort as their ids do', (kind) => {
  const writeKey = keyWriter(kind, 500)
  const keys = Array.from({ length: 1001 }, (_, id) => {
    const key = Buffer.from(KEY_KINDS[kind].blank)
    writeKey(new DataView(key.buffer, key.byteOffset), id)
    return key.toString('latin1')
  })
  expect(keys).toEqual([...new Set(keys)].sort())
  if (kind === 'uuid')
    expect(keys[777]).toMatch(/!\p{AHex}{8}-\p{AHex}{4}-4\p{AHex}{3}-[89ab]\p{AHex}{3}-\p{AHex}{12}$/u)
})

test('the baseline holds what contending threads have put in it', async () => {
  expect(await contend()).toBeLessThanOrEqual(2 * KEYS)
})

test('the benchmark rejects a structure that loses a remove', async () => {
  const forgetful = (source) => `${source}\nLockFreeSkiplist.prototype.remove = LockFreeSkiplist.prototype.lookup`
  await expect(contend(forgetful)).rejects.toThrow(/The structure's keys is/)
})
