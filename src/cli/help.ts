import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { type Command, synopsisOf } from './command.js'
import { COMMON_FLAGS, type Flags } from './flags.js'

const ENCODINGS_HELP = `Encodings: auto, utf8, json, msgpack, ordered, hex, base64.
auto is what the store or collection has recorded. With no record, values are shown as text or msgpack,
whichever they are, and anything else as bytes.`

const EXIT_CODES_HELP = `Exit codes: 0 done, 1 no such key, 2 wrong usage, 3 no store there, 4 store in use,
5 store damaged, 6 bad data, 7 any other failure, 8 wrong encryption key, 130 interrupted.`

function twoColumns(rows: readonly (readonly [string, string])[]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`)
}

function flagRows(flags: Flags): [string, string][] {
  return Object.entries(flags).map(([name, { short, takes, help }]) => [
    `${short ? `-${short},` : '   '} --${name}${takes ? ` <${takes}>` : ''}`,
    help,
  ])
}

export function overallHelp(commands: readonly Command[]): string[] {
  return [
    'Usage: skipstone <command> <directory> [flags]',
    '',
    ...twoColumns(commands.map((command) => [synopsisOf(command), command.summary])),
    '',
    ...twoColumns([...flagRows(COMMON_FLAGS), ['-v, --version', 'Print the version']]),
    '',
    ...EXIT_CODES_HELP.split('\n'),
  ]
}

export function commandHelp(command: Command): string[] {
  return [
    `Usage: skipstone ${synopsisOf(command)} [flags]`,
    '',
    `${command.summary}.`,
    ...command.details.split('\n'),
    '',
    ...twoColumns(flagRows({ ...command.flags, ...COMMON_FLAGS })),
    ...('value-encoding' in command.flags ? ['', ...ENCODINGS_HELP.split('\n')] : []),
  ]
}

/** From the nearest package.json above the script that has one, as dist/ has a package.json of its own. */
export function packageVersion(): string {
  for (let path = realpathSync(process.argv[1]); path !== dirname(path); path = dirname(path)) {
    const file = join(dirname(path), 'package.json')
    const version: unknown = existsSync(file) && JSON.parse(readFileSync(file, 'utf8')).version
    if (typeof version === 'string') return version
  }
  return 'unknown'
}
