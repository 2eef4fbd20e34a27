import { verify } from '../../store/repair.js'
import { defineCommand } from '../command.js'
import { ExitCode } from '../failure.js'

export default defineCommand({
  name: 'verify',
  operands: [],
  flags: {},
  summary: 'Check every checksum and ordering rule',
  details: 'Exits with 5 if the store is damaged. Changes nothing, and works beside a running app.',
  async run({ location, output, withProgress }) {
    const result = await withProgress('Verifying', (bar) =>
      verify(location.directory, { ...location.keyOption, onProgress: bar?.update }),
    )
    const verdict = result.ok
      ? 'The store is sound'
      : 'The store is damaged. Restore a backup, or run `skipstone repair` to keep what is intact'
    await output.report(result, [...result.problems.map((problem) => problem.message), verdict])
    return result.ok ? ExitCode.Done : ExitCode.Damaged
  },
})
