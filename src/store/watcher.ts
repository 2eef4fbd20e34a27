// The iterator that `watch` returns. It uses nothing from Node, as a page has one too.
import { checkFields } from '../base/arguments.js'
import { invalidArgument, SkipstoneError } from '../base/errors.js'
import type { Change, Watcher, WatchOptions } from './types.js'

export interface ChangeSource<Key, Value> {
  /** Called again only after it has settled. Undefined at the end. */
  next(): Promise<Change<Key, Value>[] | undefined>
  /** A pending `next` must then settle, and how it does is ignored. */
  release(): void
}

type Result<Key, Value> = IteratorResult<Change<Key, Value>[], undefined>

/** Returns the signal. The range's bounds are for the caller to check. */
export function checkWatch(range: unknown, options: WatchOptions | undefined): AbortSignal | undefined {
  const { limit, reverse, signal: misplaced } = (range ?? {}) as Record<string, unknown>
  if (limit !== undefined || reverse !== undefined) {
    throw refusal(`${limit === undefined ? 'reverse' : 'limit'}: a watcher gives every change, in commit order`)
  }
  if (misplaced !== undefined) throw refusal('a signal. Pass it second, as in watch({}, { signal })')
  if (options === undefined) return undefined
  checkFields('The options', options, ['signal'])
  const { signal } = options
  if (signal === undefined || typeof signal?.addEventListener === 'function') return signal
  throw invalidArgument('The option signal', 'an AbortSignal', signal)
}

/** The bounds of such a range mean something else in another key encoding. */
export function isBounded(range: object | undefined): boolean {
  return Object.values(range ?? {}).some((bound) => bound !== undefined)
}

function refusal(what: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `The range to watch cannot have ${what}`)
}

export class ChangeWatcher<Key, Value> implements Watcher<Key, Value> {
  #source: ChangeSource<Key, Value> | undefined
  readonly #signal: AbortSignal | undefined
  readonly #onAbort = (): void => this.close()
  /** Calls of `next` are answered in turn. */
  #lastCall: Promise<unknown> = Promise.resolve()

  constructor(source: ChangeSource<Key, Value>, signal: AbortSignal | undefined) {
    this.#source = source
    this.#signal = signal
    if (signal?.aborted) this.close()
    else signal?.addEventListener('abort', this.#onAbort)
  }

  next(): Promise<Result<Key, Value>> {
    const read = (): Promise<Result<Key, Value>> => this.#read()
    const call = this.#lastCall.then(read, read)
    this.#lastCall = call
    return call
  }

  async return(): Promise<Result<Key, Value>> {
    this.close()
    return { value: undefined, done: true }
  }

  close(): void {
    const source = this.#source
    this.#source = undefined
    this.#signal?.removeEventListener('abort', this.#onAbort)
    source?.release()
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  [Symbol.dispose](): void {
    this.close()
  }

  /** An error closes the watcher: `for await` would not, and what came after the gap could not be trusted. */
  async #read(): Promise<Result<Key, Value>> {
    try {
      const value = await this.#source?.next()
      if (value !== undefined && this.#source !== undefined) return { value, done: false }
    } catch (error) {
      const wasOpen = this.#source !== undefined
      this.close()
      if (wasOpen) throw error
    }
    return this.return()
  }
}
