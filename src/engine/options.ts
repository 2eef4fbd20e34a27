import { checkFlag } from '../base/arguments.js'
import { keyIn } from '../base/encryption/key-option.js'
import type { StoreKey } from '../base/encryption/store-key.js'
import { invalidArgument } from '../base/errors.js'
import type { FileSystem } from '../base/files/file-system.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { GIB, KIB, MIB } from '../base/limits.js'
import { STRUCTURES, type StructureName } from '../structures/structures.js'
import { defaultCacheSize } from './default-cache-size.js'
import type { EngineOptions } from './public-types.js'

/** What the first thread to open a store settles for all of them. */
export interface Settings {
  readonly memtable: StructureName
  readonly maintenance: 'worker' | 'inline' | 'manual'
  readonly writeBufferSize: number
  readonly cacheSize: number
  readonly blockSize: number
  readonly maxFileSize: number
  readonly maxOpenFiles: number
  readonly compression: boolean
  readonly multithreading: boolean
}

export interface OpenRequest {
  readonly settings: Settings
  /** The structure that the caller named, if any. A thread that joins must not be given another. */
  readonly namedMemtable: StructureName | undefined
  readonly key: StoreKey | undefined
  readonly createIfMissing: boolean
  readonly errorIfExists: boolean
  readonly readOnly: boolean
  readonly migrate: boolean
  /** A new store may be made in a directory that holds other files, as LevelDB does it. */
  readonly besideOtherFiles: boolean
  readonly fileSystem: FileSystem
  /** What a new store's sequence and file numbers, and every counter in shared memory, start from. */
  readonly firstCounter: number
}

/** Read only in the tests' build, from the option `testing`. */
interface TestOptions {
  readonly fileSystem?: FileSystem
  readonly firstCounter?: number
  /** Maintenance runs only when a caller waits for it, which makes the order of file operations repeatable. */
  readonly manualMaintenance?: boolean
}

/** Sizes outside the useful range are brought within it, as LevelDB does. */
const SIZES = {
  writeBufferSize: { fallback: 32 * MIB, least: KIB, most: 256 * MIB },
  cacheSize: { fallback: undefined, least: 0, most: 1.75 * GIB },
  blockSize: { fallback: 4 * KIB, least: 64, most: 63 * KIB },
  maxFileSize: { fallback: 8 * MIB, least: KIB, most: GIB },
  maxOpenFiles: { fallback: 128, least: 1, most: MIB },
  blockRestartInterval: { fallback: 16, least: 1, most: MIB },
} as const

const FLAGS = ['createIfMissing', 'errorIfExists', 'multithreading', 'compression', 'readOnly', 'migrate'] as const

export const ENGINE_OPTION_NAMES: readonly string[] = [
  ...Object.keys(SIZES),
  ...FLAGS,
  'memtable',
  'maintenance',
  'encryptionKey',
  ...(TESTING ? ['testing'] : []),
]

function size(options: EngineOptions, name: keyof typeof SIZES): number {
  const { fallback, least, most } = SIZES[name]
  const value = options[name] ?? fallback ?? defaultCacheSize()
  if (typeof value !== 'number' || !(value >= 0))
    throw invalidArgument(`The option ${name}`, 'a number from 0 up', value)
  return Math.floor(Math.min(Math.max(value, least), most))
}

function choice<Name extends string>(name: string, value: Name | undefined, choices: string[]): Name | undefined {
  if (value === undefined || value === null) return undefined
  if (choices.includes(value)) return value
  throw invalidArgument(`The option ${name}`, `one of ${choices.map((each) => `'${each}'`).join(', ')}`, value)
}

export function resolveOptions(options: EngineOptions, besideOtherFiles = false): OpenRequest {
  const testing: TestOptions = TESTING ? ((options as { testing?: TestOptions }).testing ?? {}) : {}
  const flag = (name: (typeof FLAGS)[number], fallback: boolean): boolean => checkFlag(name, options[name], fallback)
  const namedMemtable = choice('memtable', options.memtable, Object.keys(STRUCTURES)) as StructureName | undefined
  const maintenance = choice('maintenance', options.maintenance, ['worker', 'inline']) ?? 'worker'
  // A worker has only the real file system.
  const automatic = testing.fileSystem === undefined ? maintenance : 'inline'
  size(options, 'blockRestartInterval')
  return {
    settings: {
      memtable: namedMemtable ?? 'b-skiplist',
      maintenance: testing.manualMaintenance ? 'manual' : automatic,
      writeBufferSize: size(options, 'writeBufferSize'),
      cacheSize: size(options, 'cacheSize'),
      blockSize: size(options, 'blockSize'),
      maxFileSize: size(options, 'maxFileSize'),
      maxOpenFiles: size(options, 'maxOpenFiles'),
      compression: flag('compression', true),
      multithreading: flag('multithreading', true),
    },
    namedMemtable,
    key: keyIn(options),
    createIfMissing: flag('createIfMissing', true),
    errorIfExists: flag('errorIfExists', false),
    readOnly: flag('readOnly', false),
    migrate: flag('migrate', false),
    besideOtherFiles,
    fileSystem: testing.fileSystem ?? nodeFileSystem,
    firstCounter: testing.firstCounter ?? 0,
  }
}

export function checkPath(path: unknown): asserts path is string {
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    throw invalidArgument('The path', 'a non-empty string with no NUL character', path)
  }
}
