// Checks of what users pass. A misspelt `sync` or `prefix` must not pass for its absence.
import { describe, invalidArgument, SkipstoneError } from './errors.js'

/** What was given is not quoted: it may be an encryption key, in place of the options. */
function notAnObject(what: string, kind: string): SkipstoneError {
  return new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `${what} must be an object, not ${kind}`)
}

export function refuseKeyLike(what: string, value: unknown): void {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) throw notAnObject(what, 'binary data')
  const tag = (value as { [Symbol.toStringTag]?: unknown } | undefined)?.[Symbol.toStringTag]
  if (tag === 'KeyObject') throw notAnObject(what, 'a key')
}

export function checkObject(what: string, value: unknown): asserts value is object {
  refuseKeyLike(what, value)
  if (typeof value === 'string') throw notAnObject(what, 'a string')
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw invalidArgument(what, 'an object', value)
}

export function checkFields(what: string, value: unknown, fields: readonly string[]): void {
  checkObject(what, value)
  for (const field in value) {
    if (fields.includes(field)) continue
    const message = `${what} cannot have ${describe(field)}. The choices are ${fields.join(', ')}`
    throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', message)
  }
}

export function checkFlag(name: string, value: unknown, fallback: boolean): boolean {
  if (value === undefined || value === null) return fallback
  if (typeof value !== 'boolean') throw invalidArgument(`The option ${name}`, 'true or false', value)
  return value
}
