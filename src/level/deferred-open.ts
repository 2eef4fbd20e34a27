// abstract-level opens a database by itself, and drops the error of that open. Calls then say only that it is not open.
import { codeOf, messageOf } from '../base/errors.js'
import { letLoopTurn } from '../store/open.js'

/** classic-level fails in these ways too, so a program may expect them, and try again. */
const FAMILIAR_CODES = ['LEVEL_LOCKED', 'SKIPSTONE_STORE_EXISTS', 'SKIPSTONE_STORE_NOT_FOUND']

export async function warnOfFailedOpen(error: unknown): Promise<void> {
  const code = codeOf(error)
  if (FAMILIAR_CODES.includes(code ?? '')) return
  process.emitWarning(`The database failed to open: ${messageOf(error)}`, { type: 'SkipstoneWarning', code })
  // The warning is printed on a later tick, and the calls that are about to fail may end the process.
  await letLoopTurn()
}

/** Gives the error of a call that waited for an open the reason why that open failed, if it did. */
export function withCause(error: unknown, cause: unknown): unknown {
  const isUnexplained = cause !== undefined && codeOf(error) === 'LEVEL_DATABASE_NOT_OPEN'
  return isUnexplained ? Object.assign(error as Error, { cause }) : error
}
