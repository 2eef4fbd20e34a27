import { invalidArgument } from '../../base/errors.js'
import { expiryFrom, NEVER } from '../../base/keys/expiry.js'
import { checkLevelOptions, hasLevelOptions } from '../../store/arguments.js'
import type { Operation } from '../../store/types.js'
import type { Scope, Write } from '../wire/protocol.js'
import { type Space, send, spaceOf } from './space.js'

type Given = Operation<unknown, unknown> & { collection?: unknown }

/** Sends the operations as one write. Those that name no collection are for `own`. */
export function sendOperations(own: Space, scope: Scope, operations: readonly Given[], sync: boolean): Promise<void> {
  if (!Array.isArray(operations)) throw invalidArgument('The operations', 'an array', operations)
  const plans = Array.from(operations, (operation: Given | undefined, index) => {
    const type: unknown = operation?.type
    if (operation === undefined || (type !== 'put' && type !== 'del')) {
      throw invalidArgument(`The type of operation ${index}`, "'put' or 'del'", type)
    }
    const { collection } = operation
    const what = `The collection of operation ${index}`
    const space = collection === undefined ? own : spaceOf(what, collection, own.connection)
    return { space, expiresAt: operation.type === 'put' ? expiryFrom(operation) : NEVER }
  })
  const encode = (operation: Given, index: number): Write => {
    const { space, expiresAt } = plans[index]
    const { keys, values, collection } = space.coding
    const key = keys.encode(operation.key)
    const value = operation.type === 'put' ? values.encode(operation.value) : undefined
    if (hasLevelOptions(operation)) checkLevelOptions(`Operation ${index}`, operation, operation, space.coding)
    return collection === undefined && expiresAt === NEVER ? [key, value] : [key, value, { collection, expiresAt }]
  }
  const spaces = plans.length === 0 ? [own] : [...new Set(plans.map((plan) => plan.space))]
  return send(spaces, scope, operations, (given) => ({ method: 'write' as const, writes: given.map(encode), sync }))
}
