// Reads encrypted files by docs/format.md alone. It imports none of Skipstone.
import assert from 'node:assert/strict'
import { createDecipheriv, hkdfSync } from 'node:crypto'
import { crc32 } from 'node:zlib'

export const HEADER_BYTES = 52
const numberOf = (name) => Number.parseInt(name, 10)
const isLog = (name) => name.endsWith('.wal')
const placeOf = (name, offset) => (Math.imul(numberOf(name), 0x9e3779b1) + offset) >>> 0
const checksumOf = (name, part, offset) => crc32(part.subarray(4), isLog(name) ? 0 : placeOf(name, offset))
export const saltOf = (file) => file.subarray(16, 32)

/** Where each frame or record starts and ends. */
export function partsOf(name, file) {
  const parts = []
  for (let start = HEADER_BYTES; start < file.length; start = parts.at(-1).end) {
    const sizeBytes = isLog(name) ? 32 + file.readUInt32LE(start + 8) + 24 : 9 + file.readUInt32LE(start + 4)
    parts.push({ start, end: start + sizeBytes })
  }
  return parts
}

function gcm(key, nonce, ciphertext, tag) {
  const decipher = createDecipheriv('aes-256-gcm', key, nonce).setAuthTag(tag)
  return Buffer.concat([decipher.update(ciphertext), decipher.final()])
}

/** The payload of each frame, or each record from its byte 12 on. */
export function decrypt(storeKey, name, file) {
  const derive = (info, length) => Buffer.from(hkdfSync('sha256', storeKey, saltOf(file), info, length))
  assert.deepEqual([file.toString('latin1', 0, 4), file.readUInt16LE(4), file[7]], ['SKIP', 2, 1])
  assert.equal(file.readUInt32LE(48), crc32(file.subarray(16, 48)))
  assert.deepEqual(file.subarray(32, 48), derive('skipstone check', 16))
  const fileKey = derive(`skipstone file ${file[6]} ${numberOf(name)}`, 32)

  return partsOf(name, file).map(({ start, end }) => {
    const part = file.subarray(start, end)
    assert.equal(part.readUInt32LE(0), checksumOf(name, part, start))
    assert.equal(part.readUInt32LE(isLog(name) ? 4 : 9), placeOf(name, start))
    const nonce = Buffer.alloc(12)
    nonce.writeUInt32LE(start)
    if (isLog(name)) {
      nonce.set(part.subarray(-8), 4)
      return gcm(fileKey, nonce, part.subarray(12, -24), part.subarray(-24, -8))
    }
    nonce.writeUInt32LE(part[8], 8)
    return gcm(fileKey, nonce, part.subarray(13, -16), part.subarray(-16))
  })
}

/** A copy of the file, changed by `change`, in which all that needs no key is right again: number, places and CRCs. */
export function forged(name, original, change = () => {}) {
  const file = Buffer.from(original)
  change(file, partsOf(name, original))
  file.writeUInt32LE(numberOf(name), 8)
  file.writeUInt32LE(crc32(file.subarray(0, 12)), 12)
  file.writeUInt32LE(crc32(file.subarray(16, 48)), 48)
  for (const { start, end } of partsOf(name, file)) {
    file.writeUInt32LE(placeOf(name, start), start + (isLog(name) ? 4 : 9))
    file.writeUInt32LE(checksumOf(name, file.subarray(start, end), start), start)
  }
  return file
}
