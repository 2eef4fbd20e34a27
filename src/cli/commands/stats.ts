import type { LevelStats } from '../../engine/public-types.js'
import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { formatBytes, formatCount, formatEntries } from '../terminal/figures.js'

const BAR_CELLS = 32

export default defineCommand({
  name: 'stats',
  operands: [],
  flags: {},
  summary: 'Draw the levels, with their sizes, and list the collections',
  details: 'Entries are versions of keys, deletions included. Works beside a running app.',
  async run({ location, output }) {
    // The other figures count the work of this process, which has done none.
    const { levels, bytes, missing, collections } = await withStore(location, 'read', (store) => ({
      ...store.stats(),
      collections: store
        .collections()
        .map((name) => ({ name, ...store.recordOf(name), count: store.countStored(name, {}) })),
    }))
    return output.report({ levels, bytes: { tables: bytes.tables, logs: bytes.logs }, missing, collections }, [
      ...drawLevels(levels),
      `Logs not yet in tables: ${formatBytes(bytes.logs)}`,
      ...collections.map(
        ({ name, keyEncoding, valueEncoding, count }) =>
          `Collection ${name}: ${formatEntries(count)}, with ${keyEncoding} keys and ${valueEncoding} values`,
      ),
      ...missing.map((name) => `The optional package ${name} did not load`),
    ])
  },
})

function drawLevels(levels: readonly LevelStats[]): string[] {
  const sum = (field: keyof LevelStats): number => levels.reduce((total, level) => total + level[field], 0)
  const figures = ({ tables, entries, bytes }: LevelStats): string[] => [
    formatCount(tables),
    formatCount(entries),
    formatBytes(bytes),
  ]
  const rows = [
    ['Level', 'Tables', 'Entries', 'Size'],
    ...levels.map((level, number) => [String(number), ...figures(level)]),
    ['All', ...figures({ tables: sum('tables'), entries: sum('entries'), bytes: sum('bytes') })],
  ]
  const largestBytes = Math.max(1, ...levels.map((level) => level.bytes))
  const bars = ['', ...levels.map((level) => '█'.repeat(Math.ceil((BAR_CELLS * level.bytes) / largestBytes))), '']
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)))
  return rows.map((row, index) =>
    [...row.map((cell, column) => cell.padStart(widths[column])), bars[index]].join('  ').trimEnd(),
  )
}
