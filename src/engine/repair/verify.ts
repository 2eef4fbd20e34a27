import { keyIn } from '../../base/encryption/key-option.js'
import type { FileSystem } from '../../base/files/file-system.js'
import { Inventory } from '../versions/inventory.js'
import { checkKeyByEveryFile } from '../versions/key-check.js'
import { findStore } from './headers.js'
import { Inspection } from './inspection.js'
import { Progress } from './progress.js'
import type { RepairOptions, VerifyResult } from './types.js'

export async function verifyStore(
  fileSystem: FileSystem,
  path: string,
  options: RepairOptions = {},
): Promise<VerifyResult> {
  const directory = findStore(fileSystem, path, keyIn(options))
  checkKeyByEveryFile(directory, new Inventory(directory))
  const progress = new Progress(options.onProgress)
  const { problems } = await Inspection.of(directory, progress)
  progress.finish()
  return { ok: problems.size === 0, problems: [...problems.values()] }
}
