import { ancestryOf } from './built-ins.js'
import { fieldStep, indexStep, Refusal } from './refusal.js'

/** Throws if `text`, the JSON of `data`, has `{}` for a built-in such as a Promise or a Map. */
export function checkNothingEmptied(data: unknown, text: string): void {
  if (!text.includes('{}')) return
  try {
    check(data, '')
  } catch (thrown) {
    throw Refusal.from(thrown).toError()
  }
}

/** Takes the walk that JSON.stringify has just finished, so it meets no cycle. */
function check(part: unknown, key: string | number): void {
  if (typeof part !== 'object' || part === null) return
  const { toJSON } = part as { toJSON?: unknown }
  const value: unknown = typeof toJSON === 'function' ? toJSON.call(part, String(key)) : part
  if (typeof value !== 'object' || value === null) return

  const keys = Array.isArray(value) ? value.keys() : Object.keys(value)
  if (Array.isArray(keys) && keys.length === 0) checkIsTrulyEmpty(value)
  for (const inner of keys) {
    try {
      check(Reflect.get(value, inner), inner)
    } catch (thrown) {
      throw Refusal.from(thrown).under(typeof inner === 'number' ? indexStep(inner) : fieldStep(inner))
    }
  }
}

function checkIsTrulyEmpty(value: object): void {
  const { kind, builtInName } = ancestryOf(value)
  // JSON has a field for each element of a typed array, and a boxed primitive's own value.
  if (kind === 'plain' || kind === 'instance' || /^(\w+\d+\w*Array|Number|String|Boolean)$/.test(builtInName)) return
  throw Refusal.ofOpaque(builtInName)
}
