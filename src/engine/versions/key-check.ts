// Tells a wrong key from damage, by the files' headers alone. One file under another key, or in the clear, is damage.
// A store that is mostly so is not ours to touch.
import type { Buffer } from 'node:buffer'
import { wrongKey } from '../../base/encryption/key-option.js'
import { Corruption } from '../../base/errors.js'
import { type Directory, systemCodeOf } from '../../base/files/directory.js'
import {
  checkFormatVersion,
  ENCRYPTED_HEADER_BYTES,
  type FileId,
  fileName,
  hasIntactProof,
  isEncrypted,
  proofOf,
} from '../../base/files/file-format.js'
import { readHeader } from '../../base/files/framing.js'
import { Inventory } from './inventory.js'

/** What a header shows of the key that was given, or of giving none. */
type Verdict = 'fits' | 'encrypted' | 'clear' | 'damaged'

/** By name, less any file that a writer has deleted. A format version that we do not know is refused. */
export function readHeaders(directory: Directory, files: readonly FileId[]): Map<string, Buffer> {
  const headers = new Map<string, Buffer>()
  for (const { type, number } of files) {
    const name = fileName(type, number)
    try {
      const header = directory.withFile(name, 'read', (file) => readHeader(file, ENCRYPTED_HEADER_BYTES))
      checkFormatVersion(header, directory.pathOf(name))
      headers.set(name, header)
    } catch (error) {
      if (systemCodeOf(error) !== 'ENOENT') throw error
    }
  }
  return headers
}

function verdictOn({ key }: Directory, header: Buffer): Verdict {
  // A check that passes is proof, whatever has happened to the bytes around it.
  if (key?.hasMade(proofOf(header))) return 'fits'
  const encrypted = isEncrypted(header)
  if (encrypted === undefined) return 'damaged'
  if (!encrypted) return key === undefined ? 'fits' : 'clear'
  return key === undefined || hasIntactProof(header) ? 'encrypted' : 'damaged'
}

function manifestFits(directory: Directory, { manifestNumber }: Inventory): boolean {
  const [header] = readHeaders(directory, [{ type: 'manifest', number: manifestNumber }]).values()
  return header !== undefined && verdictOn(directory, header) === 'fits'
}

/**
 * Asks every file, and throws if they speak against the key. Returns false if none can speak for it either. A header in
 * the clear proves nothing, so with no key, one encrypted file outweighs them all.
 */
export function checkKeyByEveryFile(directory: Directory, inventory: Inventory): boolean {
  const { key, path } = directory
  if (key !== undefined && inventory.manifestNumber !== 0 && manifestFits(directory, inventory)) return true
  const votes = { fits: 0, encrypted: 0, clear: 0, damaged: 0 }
  for (const header of readHeaders(directory, inventory.files).values()) votes[verdictOn(directory, header)]++
  const isWrong = key === undefined ? votes.encrypted > 0 : votes.fits < votes.encrypted + votes.clear
  if (isWrong) throw wrongKey(path, key, votes.encrypted > 0 || votes.fits > 0)
  return key === undefined || votes.fits > 0
}

/** For an open: the manifest is enough if it fits. With no store, any key will do. */
export function checkKey(directory: Directory, inventory = new Inventory(directory)): void {
  const isSettled = inventory.manifestNumber === 0 ? holdsNoData(inventory) : manifestFits(directory, inventory)
  if (!isSettled) checkKeyByEveryFile(directory, inventory)
}

/** Under a wrong key every file looks damaged, so where `read` finds damage, the key is checked. */
export function blamingKeyFirst<Result>(directory: Directory, read: () => Result): Result {
  try {
    return read()
  } catch (error) {
    if (error instanceof Corruption) checkKey(directory)
    throw error
  }
}

function holdsNoData(inventory: Inventory): boolean {
  try {
    return !inventory.holdsData
  } catch (error) {
    // Whoever holds the lock is making a store, and has deleted a log of an earlier attempt.
    if (systemCodeOf(error) === 'ENOENT') return true
    throw error
  }
}
