import type { FileSystem } from '../../base/files/file-system.js'
import { findStore } from './headers.js'
import { Inspection } from './inspection.js'
import { Progress } from './progress.js'
import type { ProgressOptions, VerifyResult } from './types.js'

export async function verifyStore(
  fileSystem: FileSystem,
  path: string,
  { onProgress }: ProgressOptions = {},
): Promise<VerifyResult> {
  const progress = new Progress(onProgress)
  const { problems } = await Inspection.of(findStore(fileSystem, path), progress)
  progress.finish()
  return { ok: problems.size === 0, problems: [...problems.values()] }
}
