// What a command is, and how its operands and flags are read.
import type { Buffer } from 'node:buffer'
import type { Readable } from 'node:stream'
import { parseArgs } from 'node:util'
import { codeOf, describe, messageOf } from '../base/errors.js'
import { checkCollectionName } from '../encodings/collection-encodings.js'
import type { Range } from '../store/types.js'
import { bytesOfArgument, type Encoding, encodingNamed } from './encode.js'
import { type ExitCode, Failure } from './failure.js'
import { BOUND_FLAGS, COMMON_FLAGS, type Flags, type FlagValues, type SharedFlagValues } from './flags.js'
import { type KeyOption, keyOptionFrom } from './key-file.js'
import type { Output } from './terminal/output.js'
import type { WithProgress } from './terminal/progress-bar.js'

/** What it takes to open a store. */
export interface Location {
  readonly directory: string
  readonly keyOption: KeyOption
}

export interface CommandLine {
  readonly location: Location
  /** Those after the directory. */
  readonly operands: readonly string[]
  readonly flags: SharedFlagValues
  readonly keyEncoding: Encoding
  readonly valueEncoding: Encoding
}

export interface Invocation extends CommandLine {
  readonly output: Output
  readonly withProgress: WithProgress
  /** On demand, as merely touching `process.stdin` changes the mode of a pipe that others may share. */
  openStdin(): Readable & { readonly isTTY?: boolean }
}

export interface Command<Taken extends Flags = Flags> {
  readonly name: string
  /** Those after the directory: `<required>` or `[optional]`. */
  readonly operands: readonly string[]
  readonly flags: Taken
  readonly summary: string
  readonly details: string
  /** Resolves to nothing for success. */
  run(invocation: Invocation & { readonly flags: FlagValues<Taken> }): Promise<ExitCode | undefined>
}

/** Lets `run` see the types of the command's own flags. */
export function defineCommand<const Taken extends Flags>(command: Command<Taken>): Command {
  return command
}

export function synopsisOf({ name, operands }: Command): string {
  return [name, '<directory>', ...operands].join(' ')
}

export function parseCommandLine(command: Command, args: string[]): CommandLine {
  const misuse = (problem: string): Failure =>
    new Failure('SKIPSTONE_USAGE', `${problem}. Usage: skipstone ${synopsisOf(command)}; --help says more`)
  const options = { ...command.flags, ...COMMON_FLAGS }
  try {
    const { values, positionals } = parseArgs({ args, options, allowPositionals: true })
    const flags = values as SharedFlagValues
    const expected = ['<directory>', ...command.operands]
    const missing = expected[positionals.length]
    if (!flags.help && missing?.startsWith('<')) throw misuse(`${missing} is missing`)
    if (positionals.length > expected.length) throw misuse(`${describe(positionals[expected.length])} is one too many`)

    const [directory, ...operands] = positionals
    const keyEncoding = encodingNamed('--key-encoding', flags['key-encoding'] ?? 'auto')
    const valueEncoding = encodingNamed('--value-encoding', flags['value-encoding'] ?? 'auto')
    const location = { directory, keyOption: keyOptionFrom('--key-file', flags['key-file']) }
    // For their refusals, which come before a store is opened.
    rangeOf(flags, (subject, text) => bytesOfArgument(subject, text, keyEncoding))
    if (flags.collection !== undefined) checkCollectionName(flags.collection)
    return { location, operands, flags, keyEncoding, valueEncoding }
  } catch (error) {
    if (!codeOf(error)?.startsWith('ERR_PARSE_ARGS')) throw error
    const advice = 'An operand that starts with a dash goes after --'
    throw misuse(
      messageOf(error)
        .replace(/To specify a positional.*/s, advice)
        .replaceAll('\n', ' ')
        .replace(/\.$/, ''),
    )
  }
}

export function rangeOf(flags: SharedFlagValues, encode: (subject: string, text: string) => Buffer): Range<Buffer> {
  const range: Range<Buffer> = { reverse: flags.reverse }
  for (const name of Object.keys(BOUND_FLAGS) as (keyof typeof BOUND_FLAGS)[]) {
    const bound = flags[name]
    if (bound !== undefined) range[name] = encode(`--${name}`, bound)
  }
  if (flags.limit === undefined) return range
  if (/^\d+$/.test(flags.limit)) return { ...range, limit: Number(flags.limit) }
  throw new Failure('SKIPSTONE_USAGE', `--limit must be a whole number from 0 up, not ${describe(flags.limit)}`)
}
