// Runs the crash harness on encrypted stores, and watches every use of the cipher meanwhile.
import assert from 'node:assert/strict'
import crypto from 'node:crypto'
import { withDefaultOptions } from './harness.js'

/** Fails if `work` encrypts two different contents under one key and nonce. Resolves to how many pairs it used. */
export async function watchingNonces(work) {
  const { createCipheriv } = crypto
  const contents = new Map()
  const repeats = []
  crypto.createCipheriv = (algorithm, key, nonce) => {
    const pair = `${key.export().toString('hex')} ${nonce.toString('hex')}`
    const cipher = createCipheriv(algorithm, key, nonce)
    const content = crypto.createHash('sha1')
    return {
      update(piece) {
        content.update(piece)
        return cipher.update(piece)
      },
      final() {
        const digest = content.digest('hex')
        if ((contents.get(pair) ?? digest) !== digest) repeats.push(pair)
        contents.set(pair, digest)
        return cipher.final()
      },
      getAuthTag: () => cipher.getAuthTag(),
    }
  }
  try {
    await work()
  } finally {
    crypto.createCipheriv = createCipheriv
  }
  assert.deepEqual(repeats, [], 'A key and nonce were used again, for other content')
  return contents.size
}

export function encrypted(work) {
  return watchingNonces(() => withDefaultOptions({ encryptionKey: Buffer.alloc(32, 'crash') }, work))
}
