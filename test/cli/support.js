import { join } from 'node:path'
import { Readable, Writable } from 'node:stream'
import { run } from '../../build/cli/run.js'
import { open } from '../../build/store/open.js'
import { temporaryDirectory } from '../support/temporary.js'

export const BYTES = { keyEncoding: 'buffer', valueEncoding: 'buffer' }

export const newPath = () => join(temporaryDirectory(), 'store')

function screen(isTTY) {
  const chunks = []
  const write = (chunk, _, done) => done(null, chunks.push(chunk))
  return Object.assign(new Writable({ write }), { isTTY, bytes: () => Buffer.concat(chunks) })
}

/** Runs the command in this process, which is far quicker. `input` is standard input, or an array of its chunks. */
export async function skipstone(words, { input = [], terminal = false } = {}) {
  const [stdout, stderr] = [screen(terminal), screen(terminal)]
  const openStdin = () => Readable.from([input].flat().map((chunk) => Buffer.from(chunk)))
  const code = await run(words, { openStdin, stdout, stderr })
  return {
    code,
    bytes: stdout.bytes(),
    stderr: stderr.bytes().toString(),
    get stdout() {
      return this.bytes.toString()
    },
  }
}

export async function storeWith(entries, options) {
  const path = newPath()
  const store = await open(path, { maintenance: 'inline', ...options })
  await store.batch(entries.map(([key, value]) => ({ type: 'put', key, value })))
  await store.close()
  return path
}

/** As the first release left a store: with no record of its encodings. */
export async function unrecordedStoreWith(entries) {
  const path = await storeWith(entries)
  const store = await open(path, { valueEncoding: 'utf8' })
  await store.delete('absent')
  await store.close()
  return path
}

export async function entriesOf(path, options = { valueEncoding: 'utf8' }) {
  const store = await open(path, { readOnly: true, ...options })
  const entries = [...store.entries()]
  await store.close()
  return entries
}

export const numbered = (count) =>
  Array.from({ length: count }, (_, index) => [`key${String(index).padStart(6, '0')}`, `value ${index}`])
