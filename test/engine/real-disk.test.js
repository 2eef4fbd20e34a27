import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, readdirSync, rmSync, statfsSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { destroy, open } from '../../build/index.js'
import { seededRandom } from '../support/random.js'
import { temporaryDirectory } from '../support/temporary.js'
import { fillAndFree } from './full-disk.js'
import { OPTIONS, SLOTS, slotOf } from './writing-process.js'

const KILLS = process.env.SKIPSTONE_STRESS ? 300 : 9
const WRITER = fileURLToPath(new URL('writing-process.js', import.meta.url))

/** Kills a writer `delayMs` after it has reported `count` writes. Resolves to the last that it reported, or 0. */
async function killWriter(path, count, delayMs) {
  const child = spawn(process.execPath, [WRITER, path], { stdio: ['ignore', 'pipe', 'inherit'] })
  onTestFinished(() => child.kill('SIGKILL'))
  const closed = once(child, 'close')
  let [lines, last] = [0, 0]
  for await (const line of createInterface(child.stdout)) {
    last = Number(line)
    if (lines++ === count) setTimeout(() => child.kill('SIGKILL'), delayMs)
  }
  await closed
  expect(child.killed, 'The writer ended by itself').toBe(true)
  return last
}

test(`${KILLS} SIGKILLs lose no resolved write, split no batch, and leave no lock to clean up`, {
  timeout: KILLS * 60_000,
}, async () => {
  const path = temporaryDirectory()
  const random = seededRandom(1)
  let resolved = 0
  for (let round = 0; round < KILLS; round++) {
    // Of every three writers, the second is killed as it recovers what the first left.
    const count = round % 3 === 1 ? 0 : 1 + random.below(1000)
    resolved = Math.max(resolved, await killWriter(path, count, random.below(40)))
    if (round % 3 === 0) continue

    const store = await open(path, OPTIONS)
    const last = Number(store.get('last'))
    expect(last).toBeGreaterThanOrEqual(resolved)
    const slots = Array.from({ length: Math.min(last, SLOTS) }, (_, age) => slotOf(last - age))
    expect(Object.fromEntries(store.entries({ prefix: 'slot' }))).toEqual(Object.fromEntries(slots))
    await store.close()
    expect(readdirSync(path).filter((name) => !/\.(table|manifest)$|^CURRENT$/.test(name))).toEqual([])
  }
})

test('a real full disk fails writes, not reads, and only until space returns', async ({ skip }) => {
  const mount = temporaryDirectory()
  const isMounted =
    process.platform === 'linux' && spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=8m', 'tmpfs', mount]).status === 0
  skip(!isMounted, 'this user may not mount a tmpfs')
  onTestFinished(() => spawnSync('umount', ['--lazy', mount]))

  const [path, ballast] = [join(mount, 'store'), join(mount, 'ballast')]
  const leave = (roomBytes) => {
    const { bavail, bsize } = statfsSync(mount)
    try {
      appendFileSync(ballast, Buffer.alloc(Math.max(0, bavail * bsize - roomBytes)))
    } catch (error) {
      // The maintenance worker took some of it first.
      if (error.code !== 'ENOSPC') throw error
    }
  }
  await fillAndFree({
    seed: 1,
    async open() {
      const store = await open(path, { valueEncoding: 'buffer', writeBufferSize: 65_536 })
      if (statfsSync(mount).bavail === 0) return store
      // The worker's share of the lock is a file too, so it has to start while there is room.
      const locks = () => readdirSync(path).filter((name) => name.endsWith('.lock'))
      await store.compact()
      await expect.poll(locks, { timeout: 60_000 }).toHaveLength(2)
      return store
    },
    destroy: () => destroy(path),
    disk: { leave, free: () => rmSync(ballast) },
  })
  expect(readdirSync(mount)).toEqual(['ballast'])
})
