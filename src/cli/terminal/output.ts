// Every result and message of the command passes through here, so nothing in a store can drive the terminal.
import { codeOf, ioError } from '../../base/errors.js'
import { KIB } from '../../base/limits.js'
import type { Failure } from '../failure.js'
import type { Screen } from './screen.js'

const CHUNK_LENGTH = 64 * KIB
/** C0, DEL and C1, the marks that reorder text, and the line and paragraph separators. */
const CONTROL_CHARACTERS = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '\r': '\\r' }
/** What a write gets once the reader of a pipe or socket has gone. */
const READER_GONE = new Set(['EPIPE', 'ECONNRESET', 'EOF'])

/** The escapes are JSON's, so JSON means the same afterwards. */
function escapeControls(text: string): string {
  return text.replace(
    CONTROL_CHARACTERS,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

export class Output {
  readonly isTerminal: boolean
  readonly #stdout: Screen
  readonly #stderr: Screen
  readonly #wantsJson: boolean

  constructor(stdout: Screen, stderr: Screen, wantsJson: boolean) {
    this.isTerminal = stdout.isTTY === true
    this.#stdout = stdout
    this.#stderr = stderr
    this.#wantsJson = wantsJson
    // A failed write reaches its callback too. On standard error there is nobody left to tell.
    for (const stream of [stdout, stderr]) stream.on('error', () => {})
  }

  /** Escaped for a terminal, and as it is for a pipe or a file. */
  safe(text: string): string {
    return this.isTerminal ? escapeControls(text) : text
  }

  /** Prints pieces that are already `safe`, no faster than they are read, and stops if the reader goes. */
  async print(pieces: Iterable<string>): Promise<undefined> {
    let chunk = ''
    try {
      for (const piece of pieces) {
        chunk += piece
        if (chunk.length < CHUNK_LENGTH) continue
        const full = chunk
        chunk = ''
        if (!(await this.write(full))) return
      }
    } finally {
      if (chunk !== '') await this.write(chunk)
    }
  }

  printLines(lines: readonly string[]): Promise<undefined> {
    return this.print(lines.map((line) => `${this.safe(line)}\n`))
  }

  /** Prints a command's result: one for programs, or the other for people. */
  report(json: object, lines: readonly string[]): Promise<undefined> {
    return this.printLines(this.#wantsJson ? [JSON.stringify(json)] : lines)
  }

  /** False if the reader has gone, as `head` does, which is no error. */
  write(chunk: string | Uint8Array): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.#stdout.write(chunk, (error) => {
        if (!error || READER_GONE.has(codeOf(error) ?? '')) resolve(!error)
        else reject(ioError('write to', 'standard output', error))
      })
    })
  }

  warn(message: string): void {
    this.#tell(message, { warning: message })
  }

  fail({ code, message, details }: Failure): void {
    this.#tell(message, { error: { code, message, ...details } })
  }

  /** Messages are always escaped: a log of them ends up on a terminal too. */
  #tell(message: string, json: object): void {
    this.#stderr.write(`${escapeControls(this.#wantsJson ? JSON.stringify(json) : `skipstone: ${message}`)}\n`)
  }
}
