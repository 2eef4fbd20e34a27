import { createSecretKey } from 'node:crypto'
import { expect, test } from 'vitest'
import { ByteBuffer } from '../../../build/base/bytes/byte-buffer.js'
import { StoreKey } from '../../../build/base/encryption/store-key.js'
import { encrypted, watchingNonces } from '../../support/crash/encryption.js'
import { crashEverywhere, failEverywhere, runWorkload } from '../../support/crash/harness.js'
import {
  brief,
  destruction,
  ingest,
  mixed,
  rejectedRecord,
  scripted,
  tour,
  withFault,
} from '../../support/crash/workloads.js'
import { STRESS } from '../../support/stores.js'

const seeds = STRESS ? [1, 2, 3, 4, 5] : [1]
const longOnly = (...workloads) => (STRESS ? workloads : [])

/** Every failed write is taken back, and the next goes to the same offset. */
const fullDisk = {
  ...scripted('full disk', async (driver, { disk }) => {
    for (let round = 0; round < 3; round++) {
      const faults = ['short', 'ENOSPC']
      const fault = ({ type }) => type === 'write' && faults.shift()
      expect(await withFault(disk, fault, () => driver.batch(driver.operations(2)))).toBe(false)
    }
  }),
  injectsFaults: true,
}

// Each crashed disk is a copy that goes on by itself, with the same file numbers, as a restored backup does.
test.for([brief, fullDisk, ...longOnly(tour, mixed, ingest, destruction, rejectedRecord)])(
  'an encrypted store survives a crash anywhere in $name, and repeats no nonce',
  async (workload) => {
    expect(await encrypted(() => crashEverywhere(workload, { seeds, powerLosses: 1 }))).toBeGreaterThan(100)
  },
)

test.for([scripted('one commit', () => {}), ...longOnly(brief, tour)])(
  'an encrypted store survives a failure anywhere in $name, and repeats no nonce',
  async (workload) => {
    const options = { seeds, everyWay: STRESS, laterCrashes: STRESS ? 1 : 0 }
    expect(await encrypted(() => failEverywhere(workload, options))).toBeGreaterThan(100)
  },
)

test('a batch too large for the log is encrypted in pieces', async () => {
  expect(await encrypted(() => runWorkload(ingest, 1))).toBeGreaterThan(0)
})

test('two threads that write at one offset of a log do not share a nonce', async () => {
  const key = new StoreKey(Buffer.alloc(32))
  const write = (text) =>
    key.cipherFor(Buffer.alloc(16), 1, 1).appendRecord(new ByteBuffer(), 52, Buffer.from(text), 0, 4)
  expect(await watchingNonces(() => ['dead', 'next'].forEach(write))).toBe(2)
})

test('the watch on nonces notices a repeat', async () => {
  const encrypt = (text) => {
    const cipher = process.getBuiltinModule('node:crypto').createCipheriv('aes-256-gcm', key, Buffer.alloc(12))
    cipher.update(text)
    cipher.final()
  }
  const key = createSecretKey(Buffer.alloc(32))
  expect(await watchingNonces(() => ['same', 'same'].forEach(encrypt))).toBe(1)
  await expect(watchingNonces(() => ['one', 'other'].forEach(encrypt))).rejects.toThrow('used again')
})
