/** Level's codes wherever one fits, and our own where none does. */
export type ErrorCode =
  | 'LEVEL_CONNECTION_LOST'
  | 'LEVEL_CORRUPTION'
  | 'LEVEL_DATABASE_NOT_OPEN'
  | 'LEVEL_DECODE_ERROR'
  | 'LEVEL_ENCODING_NOT_FOUND'
  | 'LEVEL_INVALID_KEY'
  | 'LEVEL_INVALID_VALUE'
  | 'LEVEL_IO_ERROR'
  | 'LEVEL_ITERATOR_NOT_OPEN'
  | 'LEVEL_LOCKED'
  | 'LEVEL_NOT_SUPPORTED'
  | 'LEVEL_READONLY'
  | 'LEVEL_SNAPSHOT_NOT_OPEN'
  | 'SKIPSTONE_DIRECTORY_CHANGED'
  | 'SKIPSTONE_ENCODING_MISMATCH'
  | 'SKIPSTONE_INVALID_ARGUMENT'
  | 'SKIPSTONE_LIMIT_EXCEEDED'
  | 'SKIPSTONE_MAP_FULL'
  | 'SKIPSTONE_NOT_A_STORE'
  | 'SKIPSTONE_STORE_EXISTS'
  | 'SKIPSTONE_STORE_NOT_FOUND'
  | 'SKIPSTONE_THREAD_DIED'
  | 'SKIPSTONE_TRANSACTION_CONFLICT'
  | 'SKIPSTONE_TRANSACTION_ENDED'
  | 'SKIPSTONE_WRONG_KEY'

/** What Skipstone throws. `code` is stable; the message names the file or option at fault. */
export class SkipstoneError extends Error {
  override readonly name = 'SkipstoneError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
  }
}

/** Keeps the file and the problem apart, for `verify` to list. */
export class Corruption extends SkipstoneError {
  readonly path: string
  readonly problem: string

  constructor(path: string, problem: string, cause?: unknown) {
    const advice = 'Restore a backup, or run repair() to keep what is intact'
    super('LEVEL_CORRUPTION', `${path} is damaged: ${problem}. ${advice}`, cause)
    this.path = path
    this.problem = problem
  }
}

export function corruption(path: string, problem: string, cause?: unknown): SkipstoneError {
  return new Corruption(path, problem, cause)
}

export function ioError(action: string, path: string, cause: unknown): SkipstoneError {
  return new SkipstoneError('LEVEL_IO_ERROR', `Could not ${action} ${path}: ${messageOf(cause)}`, cause)
}

export function invalidArgument(name: string, expected: string, received: unknown): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `${name} must be ${expected}, not ${describe(received)}`)
}

export function valueTooLong(sizeBytes: number): SkipstoneError {
  return new SkipstoneError('LEVEL_INVALID_VALUE', `A value of ${sizeBytes} bytes is over the limit of 512 MiB`)
}

/** Names a user's value in a message, briefly, and with control characters escaped. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value)
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object'
  return String(value)
}

/** The `code` of anything thrown, ours or the operating system's. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message
  return typeof message === 'string' ? message : String(error)
}

/** Checks an invariant of ours. A failure is a bug in Skipstone, never bad input. */
export function assert(condition: boolean, invariant: string): asserts condition {
  if (!condition) throw new Error(`Skipstone broke an invariant: ${invariant}`)
}
