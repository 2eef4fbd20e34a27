import { createRequire } from 'node:module'
import { MANUAL, openForTest, STRESS } from '../support/stores.js'
import { temporaryDirectory } from '../support/temporary.js'

/** The copy that the library loads. `import` gives another, with extensions of its own. */
export const msgpackr = createRequire(import.meta.url)('msgpackr')

/** What wrote and read every `msgpack` value of format 1. */
export const oracle = new msgpackr.Packr({ structuredClone: true, copyBuffers: true })

export const RUNS = { seed: 1, numRuns: STRESS ? 200_000 : 1000 }

export const openNew = (options) => openForTest(temporaryDirectory(), { ...MANUAL, ...options })

export const hexOf = (bytes) => Buffer.from(bytes).toString('hex')

export function detached(data) {
  const buffer = data.buffer ?? data
  structuredClone(buffer, { transfer: [buffer] })
  return data
}
