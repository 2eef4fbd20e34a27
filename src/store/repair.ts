import { resolve } from 'node:path'
import { checkFields } from '../base/arguments.js'
import { withKeyCopied } from '../base/encryption/key-option.js'
import { invalidArgument } from '../base/errors.js'
import { Directory } from '../base/files/directory.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { checkPath, resolveOptions } from '../engine/options.js'
import { repairStore } from '../engine/repair/repair.js'
import type { RepairOptions, RepairReport, VerifyResult } from '../engine/repair/types.js'
import { verifyStore } from '../engine/repair/verify.js'
import { salvage } from '../leveldb/migration.js'

function checkArguments(path: string, options: RepairOptions): void {
  checkPath(path)
  checkFields('The options', options, ['onProgress', 'encryptionKey'])
  if (options.onProgress !== undefined && typeof options.onProgress !== 'function') {
    throw invalidArgument('The option onProgress', 'a function', options.onProgress)
  }
}

/** Checks every checksum and ordering rule in a store. It changes nothing, and works beside a writer. */
export async function verify(path: string, options: RepairOptions = {}): Promise<VerifyResult> {
  checkArguments(path, options)
  return verifyStore(nodeFileSystem, path, options)
}

/**
 * Makes a damaged, closed store sound again, with all that is intact in it, and reports what may be lost.
 * A LevelDB database, damaged or not, is converted to a store, and its files are kept in a subfolder.
 */
export async function repair(path: string, options: RepairOptions = {}): Promise<RepairReport> {
  checkArguments(path, options)
  const copied = withKeyCopied(options)
  const request = resolveOptions(copied)
  const directory = Directory.find(nodeFileSystem, resolve(path))?.withKey(request.key)
  const converted = directory && (await salvage(directory, request, copied))
  return converted ?? repairStore(nodeFileSystem, path, copied)
}
