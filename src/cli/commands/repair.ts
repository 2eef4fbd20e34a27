import { Buffer } from 'node:buffer'
import type { SuspectRange } from '../../engine/repair/types.js'
import { repair } from '../../store/repair.js'
import { defineCommand } from '../command.js'
import { type Decoded, keyDecoder, readableText } from '../decode.js'
import { formatEntries } from '../terminal/figures.js'

export default defineCommand({
  name: 'repair',
  operands: [],
  flags: {},
  summary: 'Make a damaged store sound, with all that is intact',
  details: 'Damaged files are moved aside, and the keys that may have suffered are listed. Close the app first.',
  async run({ location, output, withProgress }) {
    const report = await withProgress('Repairing', (bar) =>
      repair(location.directory, { ...location.keyOption, onProgress: bar?.update }),
    )
    const hex = (key: Uint8Array | undefined): string | null => (key ? Buffer.from(key).toString('hex') : null)
    const suspectRanges = report.suspectRanges.map(({ gte, lt, file }) => ({ gte: hex(gte), lt: hex(lt), file }))
    return output.report({ ...report, suspectRanges }, [
      ...report.problems.map((problem) => problem.message),
      ...(report.originals === undefined ? [] : [`Converted from LevelDB. Its files are in ${report.originals}`]),
      ...report.movedFiles.map((path) => `Moved aside: ${path}`),
      ...report.suspectRanges.map(describeSuspects),
      report.repaired
        ? `Repaired, with ${formatEntries(report.keptEntries)} kept`
        : 'The store is sound, and unchanged',
    ])
  },
})

function describeSuspects({ gte, lt, file }: SuspectRange): string {
  const quote = (key: Uint8Array): string =>
    JSON.stringify(readableText(keyDecoder('auto')(Buffer.from(key)) as Decoded))
  const keys = `from ${gte.length > 0 ? quote(gte) : 'the start'} ${lt ? `to before ${quote(lt)}` : 'to the end'}`
  return `Keys ${keys} may be lost, older, or back after a deletion (${file})`
}
