// An import that stops has stored every line before some line, and nothing from that line on.
import type { Buffer } from 'node:buffer'
import { createReadStream, statSync } from 'node:fs'
import { addAbortSignal, type Readable } from 'node:stream'
import { ioError } from '../../base/errors.js'
import { KIB } from '../../base/limits.js'
import { type ByteStore, openBytes } from '../byte-store.js'
import { defineCommand, type Invocation } from '../command.js'
import { holdsMsgpack } from '../decode.js'
import { type EntryLine, parseLine } from '../entry-line.js'
import { badData, Failure, failureOf } from '../failure.js'
import { ENCODING_FLAGS } from '../flags.js'
import { encodeLine, type ImportedEntry } from '../line-encoder.js'
import { LineReader } from '../line-reader.js'
import { Records } from '../records.js'
import { formatEntries } from '../terminal/figures.js'
import type { ProgressBar } from '../terminal/progress-bar.js'

const CHUNK_BYTES = 64 * KIB
const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const

export default defineCommand({
  name: 'import',
  operands: ['[file]'],
  flags: ENCODING_FLAGS,
  summary: 'Store entries from JSON Lines, and create the store if there is none',
  details: `Each line is {"key": …, "value": …}. With no file, or -, they come from standard input.
With auto, they are stored in the recorded encodings. With no record, a string is stored as text and anything
else as JSON text. An encoding or a collection that a line names wins.
It stops at the first bad line, with every line before that one stored.`,
  async run(invocation) {
    const { operands, output, withProgress, openStdin } = invocation
    const file = operands[0] ?? '-'
    const importer = new Importer(invocation)
    const work = (bar?: ProgressBar): Promise<void> => importer.run(chunksOfInput(file, openStdin, bar))
    // A bar would be drawn over lines that are being typed.
    await (file === '-' && openStdin().isTTY ? work() : withProgress('Importing', work))
    const { imported, textAmongMsgpack } = importer
    if (textAmongMsgpack > 0) {
      const remedy = 'If the app reads msgpack, import again with --value-encoding msgpack'
      output.warn(`Stored ${formatEntries(textAmongMsgpack)} as text, in a store that holds msgpack. ${remedy}`)
    }
    return output.report({ imported }, [`Imported ${formatEntries(imported)}`])
  },
})

/** Ctrl-C ends the input with an error, so that the user still learns how far the import got. */
async function* chunksOfInput(file: string, openStdin: () => Readable, bar: ProgressBar | undefined) {
  const interruption = new AbortController()
  const interrupt = (): void => interruption.abort()
  for (const signal of STOP_SIGNALS) process.once(signal, interrupt)
  try {
    const totalBytes = file === '-' ? 0 : statSync(file).size
    const input: Readable = file === '-' ? openStdin() : createReadStream(file, { highWaterMark: CHUNK_BYTES })
    let doneBytes = 0
    for await (const chunk of addAbortSignal(interruption.signal, input) as AsyncIterable<Buffer>) {
      yield chunk
      doneBytes += chunk.length
      bar?.update(doneBytes, totalBytes)
    }
  } catch (error) {
    if (interruption.signal.aborted) throw new Failure('SKIPSTONE_INTERRUPTED', 'Interrupted')
    throw ioError('read', file === '-' ? 'standard input' : file, error)
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, interrupt)
  }
}

/** No fault of the line that was being read. */
class NotOpened extends Error {}

class Importer {
  imported = 0
  textAmongMsgpack = 0
  readonly #invocation: Invocation
  readonly #lines = new LineReader()
  #firstLineNotStored = 1
  #store: ByteStore | undefined
  #records: Records | undefined
  #heldMsgpack = false

  constructor(invocation: Invocation) {
    this.#invocation = invocation
  }

  async run(chunks: AsyncIterable<Buffer>): Promise<void> {
    try {
      for await (const chunk of chunks) await this.#importChunk(chunk)
      await this.#importChunk(undefined)
      // The export of an empty store makes an empty store.
      await this.#open()
    } catch (error) {
      // The first failure is the one to report. What was written is in the log, whether or not this works.
      await this.#store?.close().catch(() => {})
      throw this.#withOutcome(failureOf(error))
    }
    // Closing flushes, which makes it all durable.
    await this.#store?.close().catch((error: unknown) => {
      const { code, message } = failureOf(error)
      const outcome = 'Every line was imported, but may not survive a power cut'
      throw new Failure(code, `${message}. ${outcome}`, { imported: this.imported })
    })
  }

  /** Stores the lines that a chunk completes, up to any bad one, as one batch. */
  async #importChunk(chunk: Buffer | undefined): Promise<void> {
    const entries: ImportedEntry[] = []
    let badLine: Failure | undefined
    try {
      for (const line of this.#lines.read(chunk)) {
        const parsed = parseLine(line)
        if (parsed === undefined) continue
        if (this.#records === undefined) await this.#openFor(parsed)
        entries.push(encodeLine(parsed, this.#invocation, this.#records))
      }
    } catch (error) {
      if (error instanceof NotOpened) throw error.cause
      badLine = badData(`Bad line ${this.#lines.lineNumber}: ${failureOf(error).message}`)
    }
    if (entries.length > 0) await (await this.#open()).write(entries, this.#records?.takeRiders() ?? [], false)
    this.imported += entries.length
    this.#firstLineNotStored = this.#lines.lineNumber
    if (this.#heldMsgpack) this.textAmongMsgpack += entries.filter((entry) => entry.isTextByDefault).length
    if (badLine !== undefined) throw badLine
  }

  async #openFor(line: EntryLine): Promise<void> {
    encodeLine(line, this.#invocation, undefined)
    await this.#open().catch((cause: unknown) => Promise.reject(new NotOpened('', { cause })))
  }

  /** Not before there is something to store, so that the wrong file creates nothing. */
  async #open(): Promise<ByteStore> {
    if (this.#store !== undefined) return this.#store
    this.#store = await openBytes(this.#invocation.location, 'create')
    this.#records = new Records(this.#store)
    this.#heldMsgpack = this.#invocation.valueEncoding === 'auto' && holdsMsgpack(this.#store)
    return this.#store
  }

  #withOutcome({ code, message }: Failure): Failure {
    const { imported } = this
    const line = this.#firstLineNotStored
    const before = line === 2 ? 'line 1' : `lines 1 to ${line - 1}`
    const outcome =
      imported === 0
        ? 'Nothing was imported'
        : `Imported ${before} (${formatEntries(imported)}), and nothing from line ${line} on`
    return new Failure(code, `${message}. ${outcome}`, { line, imported })
  }
}
