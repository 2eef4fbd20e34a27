// Bytes in any runtime and from any realm. Nothing in this folder imports from Node, so that a page can run it.

/** Node's Buffer, or a page's stand-in for it, if there is one. */
const BufferClass: BufferConstructor | undefined = globalThis.Buffer

type Slicer = (this: Uint8Array, start: number, end: number) => string

/** Node's own transcoders, without the argument handling of `write` and `toString`. Elsewhere they are missing. */
export const { utf8Write, latin1Slice, ucs2Slice } = (BufferClass?.prototype ?? {}) as {
  utf8Write?: (this: Uint8Array, text: string, offset: number, length: number) => number
  latin1Slice?: Slicer
  ucs2Slice?: Slicer
}

/** The level format of what `allocate` gives. */
export const BINARY_FORMAT = BufferClass === undefined ? 'view' : 'buffer'

/** Up to this many bytes, a loop beats making a view to copy from. */
const LOOP_COPY_BYTES = 64

export interface ByteSource {
  readonly bytes: Uint8Array
  /** Covers exactly what `bytes` does. */
  readonly view: DataView
}

/** Bytes of unspecified content that own their whole ArrayBuffer: a Buffer, where there are Buffers. */
export function allocate(sizeBytes: number): Uint8Array {
  return BufferClass === undefined ? new Uint8Array(sizeBytes) : BufferClass.allocUnsafeSlow(sizeBytes)
}

export function sourceOf(bytes: Uint8Array): ByteSource {
  return { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength) }
}

/** Fills `target` from `source`, and returns it. */
export function copyInto(target: Uint8Array, source: Uint8Array, start: number): Uint8Array {
  const { length } = target
  if (length > LOOP_COPY_BYTES) target.set(source.subarray(start, start + length))
  else for (let at = 0; at < length; at++) target[at] = source[start + at]
  return target
}

export function ownCopy(source: Uint8Array, start: number, end: number): Uint8Array {
  return copyInto(allocate(end - start), source, start)
}

export function isBuffer(data: unknown): boolean {
  return BufferClass?.isBuffer(data) === true
}

const typedArrayPrototype: Uint8Array = Object.getPrototypeOf(Uint8Array.prototype)

/** Such as 'Float32Array', for a subclass too. Undefined for anything but a typed array. */
export function typedArrayName(data: unknown): string | undefined {
  return Reflect.get(typedArrayPrototype, Symbol.toStringTag, data)
}

/** Whether its memory was transferred away, or shrunk from under it. It would otherwise pass for empty. */
export function isDetached(data: ArrayBufferView | ArrayBufferLike): boolean {
  try {
    if (data.byteLength > 0) return false
    if (typedArrayName(data) !== undefined) typedArrayPrototype.keys.call(data)
    else if (!ArrayBuffer.isView(data)) new Uint8Array(data)
    return false
  } catch {
    return true
  }
}

/** As `isDetached`, of anything. */
export function isDetachedBinary(data: unknown): boolean {
  if (typeof data !== 'object' || data === null) return false
  const isBinary = ArrayBuffer.isView(data) || (data as ArrayBuffer)[Symbol.toStringTag] === 'ArrayBuffer'
  return isBinary && isDetached(data as ArrayBuffer)
}

/** The same memory, as bytes. */
export function bytesOf(data: ArrayBufferView | ArrayBufferLike): Uint8Array {
  if (data instanceof Uint8Array) return data
  return ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : new Uint8Array(data)
}

/** Text stands for its UTF-8. */
export function areSameBytes(a: string | Uint8Array, b: string | Uint8Array): boolean {
  const [first, second] = [a, b].map((each) => (typeof each === 'string' ? new TextEncoder().encode(each) : each))
  return first.length === second.length && first.every((byte, at) => byte === second[at])
}
