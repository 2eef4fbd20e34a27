import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { Slice } from '../../../build/base/bytes/slice.js'
import { Batch, isWellFormed } from '../../../build/wal/batch.js'
import { SEED, STRESS } from './sample.js'

const FUZZER = fileURLToPath(new URL('./fuzzer.js', import.meta.url))
const TIME_CAP_MS = STRESS ? 1_800_000 : 180_000

test.each([
  ['wal', 30],
  ['table', 60],
  ['manifest', 40],
  ['ranges', 15],
  ['lz4', 3000],
])(
  'a fuzzed %s, mostly with valid checksums, gives only coded errors',
  async (target, rounds) => {
    const args = ['--max-old-space-size=128', FUZZER, target, SEED, STRESS ? 100 * rounds : rounds]
    const { error, lastLine } = await new Promise((resolve) => {
      const limits = { timeout: TIME_CAP_MS, killSignal: 'SIGKILL', maxBuffer: 2 ** 24 }
      execFile(process.execPath, args, limits, (error, output) =>
        resolve({ error, lastLine: output.split('\n').findLast(Boolean) }),
      )
    })
    expect(error?.message, `To replay: node ${FUZZER} ${target} ${lastLine} 1`).toBeUndefined()
    expect(JSON.parse(lastLine).refused).toBeGreaterThan(0)
  },
  TIME_CAP_MS + 10_000,
)

test('a logged clear whose bounds have crossed is malformed', () => {
  const batch = new Batch()
  batch.clear({ lower: Slice.of(Buffer.from('a')), upper: Slice.of(Buffer.from('b')) })
  expect(isWellFormed(batch)).toBe(true)
  batch.encoded.subarray().subarray(-2).reverse()
  expect(isWellFormed(batch)).toBe(false)
})
