// A key is only ever read from a file: arguments show in the list of processes, and stay in the shell's history.
import { Buffer } from 'node:buffer'
import { closeSync, openSync, readSync } from 'node:fs'
import { KEY_BYTES } from '../base/encryption/store-key.js'
import { codeOf } from '../base/errors.js'
import { Failure } from './failure.js'

/** Room for the digits in UTF-16 and blank lines. A device such as /dev/urandom never ends. */
const MOST_BYTES = 1024

/** To be spread into the library's options. */
export type KeyOption = { readonly encryptionKey?: Uint8Array }

/** The path is never quoted, as a user may have put the key itself there. */
export function keyOptionFrom(flag: string, path: string | undefined): KeyOption {
  if (path === undefined) return {}
  const misuse = (problem: string): Failure =>
    new Failure('SKIPSTONE_USAGE', `${flag} must name a file of 32 bytes or 64 hex digits, but ${problem}`)
  let content: Buffer
  try {
    content = readStart(path)
  } catch (error) {
    throw misuse(codeOf(error) === 'ENOENT' ? 'there is no such file' : `it cannot be read (${codeOf(error)})`)
  }
  const text = textOf(content).trim()
  const isHex = /^[0-9a-f]+$/i.test(text) && content.length < MOST_BYTES
  if (isHex && text.length === 2 * KEY_BYTES) return { encryptionKey: Buffer.from(text, 'hex') }
  if (content.length === KEY_BYTES) return { encryptionKey: content }
  if (isHex) throw misuse(`it has ${text.length} digits`)
  throw misuse(content.length < MOST_BYTES ? `it has ${content.length} bytes` : 'it is much longer')
}

/** It may be a pipe, which gives its bytes in pieces. */
function readStart(path: string): Buffer {
  const room = Buffer.alloc(MOST_BYTES)
  const fd = openSync(path, 'r')
  try {
    let length = 0
    for (let count = -1; count !== 0 && length < room.length; length += count) {
      count = readSync(fd, room, length, room.length - length, null)
    }
    return room.subarray(0, length)
  } finally {
    closeSync(fd)
  }
}

/** Hex digits are ASCII, so UTF-16 of either order is the same bytes, with a mark and zeros among them. */
function textOf(content: Buffer): string {
  return content
    .toString('latin1')
    .replace(/^(\xff\xfe|\xfe\xff|\xef\xbb\xbf)/, '')
    .replaceAll('\0', '')
}
