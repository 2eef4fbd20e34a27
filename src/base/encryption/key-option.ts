// The option `encryptionKey`, wherever it is taken. No message quotes what was given: it may be the key in another form.
import { types } from 'node:util'
import { refuseKeyLike } from '../arguments.js'
import { SkipstoneError } from '../errors.js'
import { KEY_BYTES, StoreKey } from './store-key.js'

const GUIDE = 'See "Encrypt a store" in docs/guide.md'

function kindOf(value: unknown): string {
  if (value === undefined || value === null) return `${value}. If no key is meant, leave the option out`
  if (typeof value === 'string') return 'a string. Decode it, or derive a key from it if it is a password'
  if (types.isUint8Array(value)) return `${value.length} bytes`
  if (types.isPromise(value)) return 'a promise'
  return typeof value === 'object' ? 'another kind of object' : `a ${typeof value}`
}

/** An option that is there but empty is refused: after a failed look-up, it would make a store in the clear. */
export function keyIn(options: object): StoreKey | undefined {
  if (!('encryptionKey' in options)) return undefined
  const given = options.encryptionKey
  if (given instanceof StoreKey) return given
  if (types.isUint8Array(given) && given.length === KEY_BYTES) return new StoreKey(given)
  const message = `The option encryptionKey must be ${KEY_BYTES} bytes in a Uint8Array or Buffer, not ${kindOf(given)}`
  throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `${message}. ${GUIDE}`)
}

/** For the options of a checkpoint. Undefined keeps the store's key, and null asks for a copy in the clear. */
export function newKeyIn(options: { readonly encryptionKey?: unknown }): StoreKey | null | undefined {
  return options.encryptionKey === null ? null : keyIn(options)
}

/** For options that are read after the call has returned. The copy does not show when it is inspected. */
export function withKeyCopied<Options>(options: Options): Options {
  refuseKeyLike('The options', options)
  const key = typeof options === 'object' && options !== null ? keyIn(options) : undefined
  return key === undefined ? options : { ...options, encryptionKey: key }
}

export function wrongKey(path: string, given: StoreKey | undefined, isEncrypted: boolean): SkipstoneError {
  const problem = !isEncrypted
    ? 'is not encrypted, and a key was given. To encrypt it, make a checkpoint with the key'
    : given === undefined
      ? 'is encrypted, and no key was given. Give its key as the option encryptionKey'
      : 'is encrypted with another key'
  return new SkipstoneError('SKIPSTONE_WRONG_KEY', `${path} ${problem}`)
}

/** `proof` is from the key of a store that is open, if that has one. */
export function refuseOtherKey(path: string, given: StoreKey | undefined, proof: Uint8Array | undefined): void {
  const isSame = proof === undefined ? given === undefined : given?.hasMade(proof)
  if (!isSame) throw wrongKey(path, given, proof !== undefined)
}
