// This file is part of the remote client too, so it imports nothing from Node.
import { SkipstoneError } from '../base/errors.js'

/** Options that narrow other calls. abstract-level hands them to `clear` unread, where they would narrow nothing. */
const REMEDIES = {
  prefix: 'Give the range as gte and lt, or call clear() on a sublevel',
  sublevel: 'Call clear() on the sublevel itself',
}

export function refuseForeignBounds(options: object): void {
  for (const [name, remedy] of Object.entries(REMEDIES)) {
    if ((options as Record<string, unknown>)[name] === undefined) continue
    const message = `The clear() of a level database has no option ${name}, so nothing was deleted. ${remedy}`
    throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', message)
  }
}

/**
 * Whether an upper bound was given, and its encoding made nothing of it, as JSON does of undefined. classic-level
 * takes that for the empty key. Taken for no bound, it would widen a clear to the end of the database.
 */
export function hasEmptyUpperBound(options: { readonly lt?: unknown; readonly lte?: unknown }): boolean {
  return ('lt' in options || 'lte' in options) && options.lt === undefined && options.lte === undefined
}
