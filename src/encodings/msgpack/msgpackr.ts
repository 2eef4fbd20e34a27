// msgpackr, loaded at first need. It holds the extensions that the app has registered, and reads what we do not.
import type { Packr } from 'msgpackr'
import { FIX_EXTENSION_4, TIMESTAMP } from './tokens.js'

/** The classes that msgpackr has extensions of its own for. It tries the app's first. */
const STOCK_EXTENSIONS = 8

let loaded: Packr | undefined

function packr(): Packr {
  // These options are part of the stored format.
  loaded ??= new (load().Packr)({ structuredClone: true, copyBuffers: true })
  return loaded
}

/** A `require` by name, which bundlers follow and still run late. */
function load(): typeof import('msgpackr') {
  // In an ES module that esbuild has bundled, msgpackr can reach Node's own modules only through a global.
  const lent = 'require' in globalThis ? undefined : globalThis.process?.getBuiltinModule
  if (lent !== undefined) Reflect.set(globalThis, 'require', lent)
  try {
    // The tests' modules have no `require`.
    if (TESTING) return process.getBuiltinModule('node:module').createRequire(import.meta.url)('msgpackr')
    return require('msgpackr')
  } finally {
    if (lent !== undefined) Reflect.deleteProperty(globalThis, 'require')
  }
}

export function pack(value: unknown): Uint8Array {
  return packr().pack(value)
}

/** An extension may keep a view of `bytes`, so they must be a copy made for this call. */
export function unpack(bytes: Uint8Array): unknown {
  return packr().unpack(bytes)
}

// msgpackr does not show its extensions, and one can be added at any time. So we have it pack a stand-in, and watch
// the `instanceof` tests that it makes: one for each extension, until one matches. If none does, it calls `toJSON`.

class Unknown {}
const MATCHED = Symbol('an extension matched')
const nothing = (): null => null
let testCount = 0

/** Is an instance of nothing. A test is a look at its prototype or, by a `Symbol.hasInstance`, at a field. */
const stranger = new Proxy(new Unknown(), {
  getPrototypeOf() {
    testCount++
    return null
  },
  get(_, name) {
    if (name === 'constructor') return Unknown
    if (name === 'toJSON') return nothing
    testCount++
    return undefined
  },
})

/** Zero if the app has registered no class. It grows with each one. */
export function countExtensions(): number {
  testCount = 0
  pack(stranger)
  return testCount - STOCK_EXTENSIONS
}

const EPOCH = new Date(0)
let hasDateExtension = false

/** Dates are common, and packing one tells at a tenth of the cost of counting that no extension takes them. */
export function areDatesStock(): boolean {
  if (hasDateExtension) return false
  try {
    const bytes = pack(EPOCH)
    hasDateExtension = bytes[0] !== FIX_EXTENSION_4 || bytes[1] !== TIMESTAMP
  } catch {
    hasDateExtension = true
  }
  return !hasDateExtension
}

const answers = new WeakMap<object, { extensionCount: number; isRegistered: boolean }>()

/** Whether one of the app's extensions takes the value. None of them is run. */
export function isRegistered(value: object, extensionCount: number): boolean {
  if (extensionCount <= 0) return false
  const prototype: object = Object.getPrototypeOf(value)
  let answer = answers.get(prototype)
  if (answer?.extensionCount !== extensionCount) {
    answer = { extensionCount, isRegistered: matchesWithin(value, extensionCount) }
    answers.set(prototype, answer)
  }
  return answer.isRegistered
}

function matchesWithin(value: object, tests: number): boolean {
  let testsLeft = tests
  let constructorReads = 0
  const double = new Proxy(new Unknown(), {
    getPrototypeOf: () => (testsLeft-- > 0 ? Object.getPrototypeOf(value) : null),
    get(_, name) {
      // msgpackr looks at the constructor before its tests, and again between a match and running the extension.
      if (name === 'constructor' && ++constructorReads > 1) throw MATCHED
      if (name === 'constructor') return Unknown
      if (name === 'toJSON') return nothing
      testsLeft--
      return Reflect.get(value, name)
    },
  })
  try {
    pack(double)
    return false
  } catch (thrown) {
    if (thrown !== MATCHED) throw thrown
    return true
  }
}
