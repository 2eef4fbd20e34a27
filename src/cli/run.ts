import type { Readable } from 'node:stream'
import { describe } from '../base/errors.js'
import { type Command, type CommandLine, type Invocation, parseCommandLine } from './command.js'
import { ExitCode, Failure, failureOf } from './failure.js'
import { commandHelp, overallHelp, packageVersion } from './help.js'
import { Output } from './terminal/output.js'
import { progressOn } from './terminal/progress-bar.js'
import type { Screen } from './terminal/screen.js'

/** In the order of the help. */
const COMMAND_FILES = [
  import('./commands/get.js'),
  import('./commands/put.js'),
  import('./commands/del.js'),
  import('./commands/scan.js'),
  import('./commands/count.js'),
  import('./commands/stats.js'),
  import('./commands/verify.js'),
  import('./commands/repair.js'),
  import('./commands/compact.js'),
  import('./commands/backup.js'),
  import('./commands/migrate.js'),
  import('./commands/export.js'),
  import('./commands/import.js'),
]

export interface Streams {
  openStdin(): Readable
  readonly stdout: Screen
  readonly stderr: Screen
}

/** Runs one command line, and resolves to its exit code. It never rejects. */
export async function run(words: readonly string[], { openStdin, stdout, stderr }: Streams): Promise<ExitCode> {
  // Known before the line is parsed, so that a mistake in it is reported as JSON too.
  const wantsJson = words.find((word) => word === '--json' || word === '--') === '--json'
  const output = new Output(stdout, stderr, wantsJson)
  try {
    return (await dispatch(words, { output, withProgress: progressOn(stderr), openStdin })) ?? ExitCode.Done
  } catch (error) {
    const failure = failureOf(error)
    output.fail(failure)
    return failure.exitCode
  }
}

async function dispatch(words: readonly string[], terminal: Omit<Invocation, keyof CommandLine>) {
  const { output } = terminal
  const commands = (await Promise.all(COMMAND_FILES)).map((file) => file.default)
  const [name, ...rest] = words
  if (name === undefined) throw new Failure('SKIPSTONE_USAGE', 'Name a command. `skipstone --help` lists them')
  if (name === '--version' || name === '-v') return output.printLines([packageVersion()])
  if (name === '--help' || name === '-h' || name === 'help') {
    return output.printLines(rest.length === 0 ? overallHelp(commands) : commandHelp(commandNamed(rest[0], commands)))
  }
  const command = commandNamed(name, commands)
  const commandLine = parseCommandLine(command, rest)
  if (commandLine.flags.help) return output.printLines(commandHelp(command))
  return command.run({ ...commandLine, ...terminal })
}

function commandNamed(name: string, commands: readonly Command[]): Command {
  const command = commands.find((each) => each.name === name)
  if (command !== undefined) return command
  const names = commands.map((each) => each.name).join(', ')
  throw new Failure('SKIPSTONE_USAGE', `${describe(name)} is not a command. Start with one of ${names}`)
}
