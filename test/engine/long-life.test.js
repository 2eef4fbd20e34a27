import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { describe, expect, test } from 'vitest'
import { Directory } from '../../build/base/files/directory.js'
import { nodeFileSystem } from '../../build/base/files/node-file-system.js'
import { Inventory } from '../../build/engine/versions/inventory.js'
import { readManifest } from '../../build/engine/versions/manifest.js'
import { open } from '../../build/index.js'
import { crashEverywhere } from '../support/crash/harness.js'
import { scripted } from '../support/crash/workloads.js'
import { runModel } from '../support/model-run.js'
import { temporaryDirectory } from '../support/temporary.js'

const STRESS = Boolean(process.env.SKIPSTONE_STRESS)

describe.each([29, 31, 32])('counters that start just below 2^%i', (bits) => {
  const limit = 2 ** bits

  // From 9 below, files, generations and phases pass the limit; from 700, sequence numbers pass it in mid-run.
  test.each([
    [9, 'worker'],
    [700, 'inline'],
  ])('match a sorted map, from %i below, with %s maintenance', async (below, maintenance) => {
    for (let seed = bits; seed < bits + (STRESS ? 20 : 1); seed++) {
      const path = temporaryDirectory()
      const options = { maintenance, writeBufferSize: 8192, testing: { firstCounter: limit - below } }
      await runModel(open, path, seed, 250, options)

      const directory = new Directory(nodeFileSystem, path)
      const manifest = readManifest(directory, new Inventory(directory).manifestNumber)
      expect(manifest.lastSequence).toBeGreaterThan(limit)
      if (below === 9) expect(manifest.number).toBeGreaterThan(limit)
    }
  })

  test('keep a small cache right as its stamps and the numbers of its tables pass the limit', async () => {
    const path = temporaryDirectory()
    const testing = { firstCounter: limit - 9 }
    const options = { valueEncoding: 'utf8', blockSize: 256, maxFileSize: 2048, cacheSize: 16_384, testing }
    const entries = Array.from({ length: 2000 }, (_, at) => [String(10_000 + at), `${at}`.repeat(20)])
    for (const round of ['first', 'reopened']) {
      const store = await open(path, options)
      await store.batch(entries.map(([key, value]) => ({ type: 'put', key, value: value + round })))
      await store.compact()
      for (let pass = 0; pass < 3; pass++) {
        expect(entries.filter(([key, value]) => store.get(key) !== value + round)).toEqual([])
      }
      const { hits, misses, capacityBytes } = store.stats().cache
      expect(hits).toBeGreaterThan(0)
      expect(misses * 256).toBeGreaterThan(5 * capacityBytes)
      await store.close()
    }
    expect(readdirSync(path).filter((name) => Number.parseInt(name, 10) <= limit)).toEqual([])
  })

  test('survive a crash at any operation', async () => {
    const workload = scripted(`below 2^${bits}`, (driver) => driver.commits(3), {
      testing: { firstCounter: limit - 2 },
    })
    expect(await crashEverywhere(workload, { powerLosses: 1 })).toBeGreaterThan(0)
  })
})

describe.runIf(STRESS)('memory and descriptors level off', () => {
  test.each(['batches', 'iterators'])('over fifty rounds of %s', async (kind) => {
    const script = fileURLToPath(new URL('long-run.js', import.meta.url))
    const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', script, kind, temporaryDirectory()])
    const { before, rounds, after } = JSON.parse(stdout)
    // The run is compared with itself: its last third with its middle one.
    const peak = (name, from, to) => Math.max(...rounds.slice(from, to).map((round) => round[name]))
    expect(peak('heapBytes', 33), stdout).toBeLessThan(1.25 * peak('heapBytes', 16, 33))
    expect(peak('residentBytes', 33), stdout).toBeLessThan(1.25 * peak('residentBytes', 16, 33))
    // A compaction under way holds a few more. A leak would add one or more in each round.
    expect(peak('descriptors', 33), stdout).toBeLessThan(peak('descriptors', 16, 33) + 10)
    expect(after).toBe(before)
  })
})
