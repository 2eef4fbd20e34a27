// A thread that writes until it is told to stop, for the habits that meet a busy store.
import { randomBytes } from 'node:crypto'
import { parentPort, workerData } from 'node:worker_threads'
import { open } from '../../dist/index.js'

const { path, options, stop, valueBytes, batchLength } = workerData
const store = await open(path, options)
const value = randomBytes(valueBytes)
for (let round = 0; Atomics.load(stop, 0) === 0; round++) {
  const keyAt = (at) => `written ${((round * batchLength + at) * 7919) % 300_000}`
  const puts = Array.from({ length: batchLength }, (_, at) => ({ type: 'put', key: keyAt(at), value }))
  await store.batch([...puts, { type: 'put', key: 'round', value: round }])
  if (round === 0) parentPort.postMessage('writing')
}
await store.close()
