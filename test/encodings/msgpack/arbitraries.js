import fc from 'fast-check'

const scripts = fc.constantFrom('a', ' ', '\0', 'é', 'ж', '字', '\ufeff', '\uffff', '😀', '\u{10ffff}')
// Without its addon, msgpackr drops a byte order mark from the start of a long string.
const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary' }).map((rest) => `.${rest}`),
  fc.string({ unit: fc.oneof(scripts, fc.constantFrom('\ud800', '\udc00')), size: 'medium' }).map((rest) => `.${rest}`),
)
const name = fc.oneof(fc.constantFrom('a', 'b', 'id', '0', '__proto__', 'constructor'), fc.string({ unit: scripts }))

const leaf = fc.oneof(
  text,
  fc.integer({ min: -200, max: 300 }),
  fc.maxSafeInteger(),
  fc.double(),
  fc.constantFrom(true, false, null, undefined, /a.b/giu, () => {}),
  fc.bigInt(),
  fc.date({ noInvalidDate: true }),
  fc.integer().map((seconds) => new Date(seconds * 8000)),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.oneof(fc.uint8Array(), fc.float32Array(), fc.bigInt64Array()),
  fc.uint8Array().chain(({ buffer }) => fc.constantFrom(buffer, new DataView(buffer))),
)

/** Whatever msgpackr brings back whole, or changed as the manual says. */
export const { values } = fc.letrec((tie) => ({
  values: fc.oneof(
    { maxDepth: 3 },
    leaf,
    fc.array(tie('values'), { maxLength: 5 }),
    fc.array(fc.tuple(name, tie('values')), { maxLength: 5 }).map(Object.fromEntries),
    fc.array(fc.tuple(fc.oneof(name, fc.nat()), tie('values')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
    fc.array(fc.oneof(name, fc.nat()), { maxLength: 3 }).map((items) => new Set(items)),
  ),
}))

const CONTAINERS = [
  [() => ({}), (record, item, at) => Object.assign(record, { [`f${at % 3}`]: item })],
  [() => [], (array, item) => array.push(item)],
  [() => new Map(), (map, item, at) => (at % 2 ? map.set(item, at) : map.set(at, item))],
  [() => new Set(), (set, item) => set.add(item)],
  [() => new Date(1), () => {}],
]

/** Containers that hold each other at random. Some are more than the encoder keeps in a list. */
export const tangled = fc
  .tuple(fc.array(fc.nat(4), { minLength: 1 }), fc.array(fc.tuple(fc.nat(), fc.nat())), fc.constantFrom(0, 0, 125))
  .map(([kinds, links, padding]) => {
    const objects = kinds.map((kind) => CONTAINERS[kind][0]())
    for (const [at, [from, to]] of links.entries()) {
      CONTAINERS[kinds[from % kinds.length]][1](objects[from % kinds.length], objects[to % kinds.length], at)
    }
    return [Array.from({ length: padding }, () => []), ...objects]
  })
