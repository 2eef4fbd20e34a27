// classic-level refuses no value of its open options, so none is refused here. Our own options are still checked.
import { SkipstoneError } from '../base/errors.js'
import type { EngineOptions } from '../engine/public-types.js'

/** A number from `least` up, which may come as text, as from an environment variable. Undefined asks for the default. */
export function sizeOrDefault(value: unknown, least: number): number | undefined {
  const isNumeric =
    typeof value === 'number' || typeof value === 'bigint' || (typeof value === 'string' && value !== '')
  return isNumeric && Number(value) >= least ? Number(value) : undefined
}

/** Other unknown options are ignored. To ignore this one would make a store in the clear. */
function refuseMisspeltKey(options: EngineOptions): void {
  const name = Object.keys(options).find((each) => each !== 'encryptionKey' && /^encrypt(ion)?[-_]?key$/i.test(each))
  if (name === undefined) return
  throw new SkipstoneError('SKIPSTONE_INVALID_ARGUMENT', `There is no option ${name}. Its name is encryptionKey`)
}

export function engineOptionsOf(options: EngineOptions): EngineOptions {
  refuseMisspeltKey(options)
  return {
    ...options,
    cacheSize: sizeOrDefault(options.cacheSize, 0),
    writeBufferSize: sizeOrDefault(options.writeBufferSize, 1),
    blockSize: sizeOrDefault(options.blockSize, 1),
    maxFileSize: sizeOrDefault(options.maxFileSize, 1),
    maxOpenFiles: sizeOrDefault(options.maxOpenFiles, 1),
    blockRestartInterval: undefined,
    compression: Boolean(options.compression ?? true),
    multithreading: Boolean(options.multithreading),
  }
}
