// Writes numbered batches until it is killed, and prints the number of each that has resolved.
import { fileURLToPath } from 'node:url'
import { open } from '../../build/index.js'

export const SLOTS = 500
export const OPTIONS = { valueEncoding: 'utf8', writeBufferSize: 32_768, maxFileSize: 16_384 }

export function slotOf(number) {
  return [`slot${number % SLOTS}`, String(number).padEnd(50 + ((number * 37) % 400), ` ${number * number}`)]
}

async function writeForever(path) {
  process.stdout.write('0\n')
  const store = await open(path, OPTIONS)
  for (let number = Number(store.get('last') ?? 0) + 1; ; number++) {
    const batch = [slotOf(number), ['last', String(number)]].map(([key, value]) => ({ type: 'put', key, value }))
    if (number % 3 === 0) store.batchSync(batch)
    else await store.batch(batch, { sync: number % 50 === 1 })
    await new Promise((done) => process.stdout.write(`${number}\n`, done))
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await writeForever(process.argv[2])
