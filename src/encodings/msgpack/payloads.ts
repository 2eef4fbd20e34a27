// The extensions whose payload is plain bytes, from `start` up to `end`.
import { copyInto } from '../binary.js'
import { BINARY_CODES } from './tokens.js'

const BINARY_TYPES = new Map(Object.entries(BINARY_CODES).map(([name, code]) => [code, name]))

export function readTimestamp(view: DataView, start: number, end: number): Date {
  if (end - start === 4) return new Date(view.getUint32(start) * 1000)
  if (end - start === 8) {
    const high = view.getUint32(start)
    return new Date((high >>> 2) / 1e6 + ((high & 3) * 2 ** 32 + view.getUint32(start + 4)) * 1000)
  }
  if (end - start !== 12) return new Date(Number.NaN)
  return new Date(view.getUint32(start) / 1e6 + (view.getInt32(start + 4) * 2 ** 32 + view.getUint32(start + 8)) * 1000)
}

/** The result owns its whole buffer. */
export function readTypedBytes(code: number, bytes: Uint8Array, start: number, end: number): object {
  const name = BINARY_TYPES.get(code)
  if (name === undefined) throw new Error(`${code} is no type of binary data`)
  // A page may have no shared memory.
  const isShared = name === 'SharedArrayBuffer' && typeof SharedArrayBuffer === 'function'
  const buffer = isShared ? new SharedArrayBuffer(end - start) : new ArrayBuffer(end - start)
  copyInto(new Uint8Array(buffer), bytes, start)
  if (name.endsWith('Buffer')) return buffer
  const View: (new (buffer: ArrayBufferLike) => object) | undefined = Reflect.get(globalThis, name)
  if (View === undefined) throw new Error(`this runtime has no ${name}`)
  return new View(buffer)
}
