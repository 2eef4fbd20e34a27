import { codeOf, messageOf } from '../base/errors.js'

export const ExitCode = {
  Done: 0,
  KeyNotFound: 1,
  Usage: 2,
  NoStore: 3,
  Locked: 4,
  Damaged: 5,
  BadData: 6,
  Failed: 7,
  WrongKey: 8,
  Interrupted: 130,
} as const
export type ExitCode = (typeof ExitCode)[keyof typeof ExitCode]

const EXIT_CODES: Readonly<Record<string, ExitCode>> = {
  LEVEL_NOT_FOUND: ExitCode.KeyNotFound,
  SKIPSTONE_USAGE: ExitCode.Usage,
  SKIPSTONE_INVALID_ARGUMENT: ExitCode.Usage,
  SKIPSTONE_STORE_NOT_FOUND: ExitCode.NoStore,
  SKIPSTONE_NOT_A_STORE: ExitCode.NoStore,
  LEVEL_LOCKED: ExitCode.Locked,
  LEVEL_CORRUPTION: ExitCode.Damaged,
  SKIPSTONE_WRONG_KEY: ExitCode.WrongKey,
  SKIPSTONE_ENCODING_MISMATCH: ExitCode.BadData,
  SKIPSTONE_BAD_DATA: ExitCode.BadData,
  SKIPSTONE_INTERRUPTED: ExitCode.Interrupted,
}

/** The library's advice names its options and functions. Here the remedy is a command. */
const REWORDINGS: readonly [RegExp, string][] = [
  [/(the store does not exist) \(.*\)$/, '$1'],
  [/Open it with the option migrate: true/, 'Run `skipstone migrate`'],
  [/as the option encryptionKey/, 'with --key-file'],
  [/make a checkpoint with the key/, 'run `skipstone backup` with --new-key-file'],
  [/Give both keyEncoding and valueEncoding/, 'Give both --key-encoding and --value-encoding'],
  [/run repair\(\)/, 'run `skipstone repair`'],
]

/** Why a command stopped. `details` are further fields for `--json`. */
export class Failure extends Error {
  readonly code: string
  readonly details: object

  constructor(code: string, message: string, details: object = {}) {
    super(message)
    this.code = code
    this.details = details
  }

  get exitCode(): ExitCode {
    return EXIT_CODES[this.code] ?? ExitCode.Failed
  }
}

export function badData(message: string): Failure {
  return new Failure('SKIPSTONE_BAD_DATA', message)
}

export function failureOf(error: unknown): Failure {
  if (error instanceof Failure) return error
  const message = REWORDINGS.reduce((text, [advice, ours]) => text.replace(advice, ours), messageOf(error))
  return new Failure(codeOf(error) ?? 'SKIPSTONE_FAILED', message)
}
