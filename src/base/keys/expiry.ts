// When a put expires: from what a user says, to milliseconds since 1970.
import { invalidArgument, SkipstoneError } from '../errors.js'

/** When a lasting entry expires. */
export const NEVER = Number.POSITIVE_INFINITY

/** Give at most one. With neither, the entry lasts until it is overwritten or deleted. */
export interface ExpiryOptions {
  /** The key is absent from this many milliseconds after the call. Above zero. */
  readonly expiresInMs?: number | undefined
  /** The key is absent from this time, in milliseconds since 1970. One that has passed deletes it. */
  readonly expiresAt?: number | undefined
}

export const EXPIRY_FIELDS = ['expiresInMs', 'expiresAt']

export function asksForExpiry({ expiresInMs, expiresAt }: ExpiryOptions): boolean {
  return isGiven(expiresInMs) || isGiven(expiresAt)
}

/** Reads the clock only for `expiresInMs`. */
export function expiryFrom(options: ExpiryOptions | null | undefined): number {
  if (options === undefined || options === null) return NEVER
  const { expiresInMs, expiresAt } = options
  if (isGiven(expiresInMs)) {
    if (isGiven(expiresAt)) {
      throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', 'A put cannot have both expiresInMs and expiresAt')
    }
    if (typeof expiresInMs === 'number' && expiresInMs > 0) return Date.now() + expiresInMs
    throw invalidArgument('The option expiresInMs', 'a number of milliseconds above 0', expiresInMs)
  }
  if (!isGiven(expiresAt)) return NEVER
  if (typeof expiresAt === 'number' && expiresAt >= 0) return expiresAt
  throw invalidArgument('The option expiresAt', 'a number of milliseconds since 1970', expiresAt)
}

function isGiven(option: unknown): boolean {
  return option !== undefined && option !== null
}
