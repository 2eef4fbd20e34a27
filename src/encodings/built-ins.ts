// Tells what an object is from its chain of prototypes. `instanceof` misses other realms, and under Jest even
// Node's own results come from another. Brand checks would miss a Proxy, such as a reactive Map.

const KEPT_TYPES = ['Array', 'Map', 'Set', 'Date', 'RegExp', 'Error', 'ArrayBuffer', 'SharedArrayBuffer'] as const
const VIEW_TYPES = ['TypedArray', 'DataView']

export interface Ancestry {
  /**
   * The built-in type that it is or extends. 'plain' has no class, 'instance' has one of the user's, and 'opaque' is
   * any other built-in, which keeps its contents where we cannot see them.
   */
  readonly kind: (typeof KEPT_TYPES)[number] | 'view' | 'plain' | 'instance' | 'opaque'
  /** Of the nearest built-in class, such as 'TypeError'. */
  readonly builtInName: string
  /** For a subclass of a type that we keep, that type's prototype in its realm. */
  readonly base: object | undefined
  /** Its class is itself a global of this realm. */
  readonly isGlobal: boolean
}

const PLAIN: Ancestry = { kind: 'plain', builtInName: 'Object', base: undefined, isGlobal: false }
const known = new WeakMap<object, Ancestry>()

export function ancestryOf(value: object): Ancestry {
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === null) return PLAIN
  let ancestry = known.get(prototype)
  if (ancestry === undefined) {
    ancestry = trace(value)
    known.set(prototype, ancestry)
  }
  return ancestry
}

/** Whether it has a `toJSON` that stands for it. That of a built-in type that we keep, such as Date, does not. */
export function hasJsonForm(value: object, { kind, base }: Ancestry): value is { toJSON(): unknown } {
  const { toJSON } = value as { toJSON?: unknown }
  if (typeof toJSON !== 'function') return false
  if (kind === 'plain' || kind === 'instance' || kind === 'opaque') return true
  return base !== undefined && toJSON !== (base as { toJSON?: unknown }).toJSON
}

function trace(value: object): Ancestry {
  const chain: object[] = []
  for (let link = Object.getPrototypeOf(value); link !== null; link = Object.getPrototypeOf(link)) chain.push(link)
  // Some realm's Object.prototype.
  chain.pop()
  if (chain.length === 0) return PLAIN

  const root = chain[chain.length - 1]
  const rootName = isNative(classOf(root)) ? nameOf(root) : ''
  const kind = VIEW_TYPES.includes(rootName) ? 'view' : KEPT_TYPES.find((type) => type === rootName)
  if (kind !== undefined) {
    const builtInName = nameOf(chain.find((link) => isNative(classOf(link))) ?? root)
    const base = chain.length > 1 ? root : undefined
    return { kind, builtInName, base, isGlobal: root instanceof Object && isGlobalClass(chain[0]) }
  }

  // An EventTarget has no contents of its own, so a user's class that extends it loses nothing.
  const builtIn = chain.find((link, depth) => isBuiltIn(link) && (depth === 0 || nameOf(link) !== 'EventTarget'))
  const isOpaque = builtIn !== undefined || holdsNodeResource(value)
  const builtInName = isOpaque ? nameOf(builtIn ?? chain[0]) || 'built-in object' : 'Object'
  return { kind: isOpaque ? 'opaque' : 'instance', builtInName, base: undefined, isGlobal: false }
}

/** Runs no getter. */
const ownValue = (object: object, key: PropertyKey): unknown => Object.getOwnPropertyDescriptor(object, key)?.value
const classOf = (prototype: object): unknown => ownValue(prototype, 'constructor')

function nameOf(prototype: object): string {
  const name = (classOf(prototype) as { name?: unknown } | undefined)?.name || ownValue(prototype, Symbol.toStringTag)
  return typeof name === 'string' ? name : ''
}

function isNative(code: unknown): boolean {
  if (typeof code !== 'function') return false
  // A bound function or a Proxy also shows no source, but then no name either.
  return /^function [^(]+\(\) \{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(code).slice(0, 200))
}

function isBuiltIn(prototype: object): boolean {
  // Node writes many web classes in JavaScript. The standards give each a tag with just these attributes.
  const tag = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)
  if (tag?.writable === false && tag.configurable && !tag.enumerable) return true
  const methods = Reflect.ownKeys(prototype)
    .map((key) => ownValue(prototype, key))
    .filter((member) => typeof member === 'function')
  if (methods.length > 0 && methods.every(isNative)) return true
  // A global that a program has assigned is enumerable.
  return !Object.prototype.propertyIsEnumerable.call(globalThis, nameOf(prototype)) && isGlobalClass(prototype)
}

function isGlobalClass(prototype: object): boolean {
  return Reflect.get(globalThis, nameOf(prototype))?.prototype === prototype
}

/** Node's streams, and its classes that keep a native handle under a symbol, such as a FileHandle or a Hash. */
function holdsNodeResource(value: object): boolean {
  if ('_readableState' in value || '_writableState' in value || ('pipe' in value && '_events' in value)) return true
  return Object.getOwnPropertySymbols(value).some(({ description = '' }) =>
    /^k\w*(Handle|Native\w*)$/.test(description),
  )
}
