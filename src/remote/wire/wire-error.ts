// Structured cloning drops an error's `code`, which is the part that programs read, so errors travel as objects.
import { codeOf, messageOf } from '../../base/errors.js'

export interface WireError {
  name: string
  code: string
  message: string
  cause?: WireError
}

const MAX_CAUSES = 4
const MAX_MESSAGE_LENGTH = 2000

export function toWireError(error: unknown, causesLeft = MAX_CAUSES): WireError {
  const { name, cause } = error instanceof Error ? error : new Error()
  return {
    name: String(name),
    code: codeOf(error) ?? 'LEVEL_REMOTE_ERROR',
    message: messageOf(error).slice(0, MAX_MESSAGE_LENGTH),
    cause: cause === undefined || causesLeft === 0 ? undefined : toWireError(cause, causesLeft - 1),
  }
}

export function fromWireError({ name, code, message, cause }: WireError): Error {
  return Object.assign(new Error(message, cause && { cause: fromWireError(cause) }), { name, code })
}
