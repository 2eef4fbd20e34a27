// An Error is the array that msgpackr writes and reads, and then, only if there is more to keep, parts that it ignores:
//
//   | name | message | cause | errors, of an AggregateError | built-in type | field name | is enumerable | value | …
//
// The stack is left out, so that equal errors have equal bytes.
import { fieldStep } from '../refusal.js'

const SLOTS = ['name', 'message', 'cause', 'errors', 'type']
const PARTS_PER_FIELD = 3
const TYPES = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, AggregateError]

const typeNamed = (name: unknown): (typeof TYPES)[number] => TYPES.find((type) => type.name === name) ?? Error

export function partsOfError(error: Error, builtInName: string): unknown[] {
  const type = typeNamed(builtInName)
  const parts: unknown[] = [error.name, error.message, error.cause]
  if (type === AggregateError) parts.push((error as AggregateError).errors)

  const names = Object.getOwnPropertyNames(error)
  // That of a DOMException is a getter of its class.
  if ('code' in error && !names.includes('code')) names.push('code')
  const fields = names.flatMap((name) => {
    const isEnumerable = Object.prototype.propertyIsEnumerable.call(error, name)
    return isImplied(error, type, name, isEnumerable) ? [] : [name, isEnumerable, Reflect.get(error, name)]
  })
  if (fields.length === 0 && typeNamed(error.name) === type) return parts
  return [parts[0], parts[1], parts[2], parts[3], type.name, ...fields]
}

/** Whether the first parts bring the field back as it is. */
function isImplied(error: Error, type: unknown, name: string, isEnumerable: boolean): boolean {
  if (name === 'name') return isEnumerable && error.name !== typeNamed(error.name).name
  if (name === 'message') return !isEnumerable && typeof error.message === 'string'
  return name === 'stack' || (!isEnumerable && (name === 'cause' || (name === 'errors' && type === AggregateError)))
}

export function stepToErrorPart(index: number, parts: readonly unknown[]): string {
  return fieldStep(SLOTS[index] ?? String(parts[index - ((index - SLOTS.length) % PARTS_PER_FIELD)]))
}

export function errorOfParts(parts: readonly unknown[]): Error {
  const [name, message, cause, errors, typeName = name] = parts
  const type = typeNamed(typeName)
  const error: Error = type === AggregateError ? new AggregateError([]) : new (type as ErrorConstructor)()
  const define = (field: string, enumerable: boolean, value: unknown): unknown =>
    Object.defineProperty(error, field, { value, enumerable, writable: true, configurable: true })

  if (typeof message !== 'object' && message !== undefined && message !== '') define('message', false, String(message))
  if (cause !== undefined) define('cause', false, cause)
  if (type === AggregateError) define('errors', false, errors ?? [])
  if (name !== type.name) define('name', true, name)
  // The frames of this read would only mislead.
  error.stack = `${typeof name === 'string' ? name : type.name}${error.message && ': '}${error.message}`
  for (let at = SLOTS.length; at < parts.length; at += PARTS_PER_FIELD) {
    const field = parts[at]
    if (typeof field !== 'string') throw new Error('a field of an Error has no name')
    define(field, parts[at + 1] === true, parts[at + 2])
  }
  return error
}
