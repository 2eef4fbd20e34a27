// The user's key. It encrypts nothing itself: each file has a random salt, from which HKDF derives that file's own key,
// and a check that tells a wrong key from damage. docs/format.md gives the construction.
import { Buffer } from 'node:buffer'
import type { KeyObject } from 'node:crypto'
import { FileCipher } from './file-cipher.js'

export const KEY_BYTES = 32
export const SALT_BYTES = 16
const CHECK_BYTES = 16
/** A proof is a salt and its check. It shows which key made it, and gives nothing of that key away. */
export const PROOF_BYTES = SALT_BYTES + CHECK_BYTES

export class StoreKey {
  /** Loaded here and not imported, so that a store with no key never waits for it. */
  readonly #crypto = process.getBuiltinModule('node:crypto')
  readonly #secret: KeyObject

  /** The bytes are copied. */
  constructor(bytes: Uint8Array) {
    this.#secret = this.#crypto.createSecretKey(bytes)
  }

  /** Only for the maintenance worker. */
  reveal(): Uint8Array {
    return new Uint8Array(this.#secret.export())
  }

  newProof(): Buffer {
    const salt = this.#crypto.randomBytes(SALT_BYTES)
    return Buffer.concat([salt, this.#checkFor(salt)])
  }

  hasMade(proof: Uint8Array): boolean {
    if (proof.length !== PROOF_BYTES) return false
    return this.#crypto.timingSafeEqual(this.#checkFor(proof.subarray(0, SALT_BYTES)), proof.subarray(SALT_BYTES))
  }

  /** The file's type and number go into its key, so that its content is worthless under any other name. */
  cipherFor(salt: Uint8Array, typeCode: number, number: number): FileCipher {
    const key = this.#derive(salt, `skipstone file ${typeCode} ${number}`, KEY_BYTES)
    return new FileCipher(this.#crypto, this.#crypto.createSecretKey(key))
  }

  #checkFor(salt: Uint8Array): Uint8Array {
    return this.#derive(salt, 'skipstone check', CHECK_BYTES)
  }

  #derive(salt: Uint8Array, purpose: string, sizeBytes: number): Uint8Array {
    return new Uint8Array(this.#crypto.hkdfSync('sha256', this.#secret, salt, purpose, sizeBytes))
  }
}
