import { migrateDirectory } from '../../store/migrate.js'
import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { formatEntries } from '../terminal/figures.js'

export default defineCommand({
  name: 'migrate',
  operands: [],
  flags: {},
  summary: 'Convert a LevelDB database, in place',
  details: 'The original files are kept in a subfolder. It can be stopped and run again. Close the app first.',
  async run({ location, output, withProgress }) {
    const report = await withProgress('Migrating', (bar) =>
      migrateDirectory(location.directory, { ...location.keyOption, onProgress: bar?.update }),
    )
    if (report.migrated) {
      return output.report(report, [
        `Migrated ${formatEntries(report.entries)}. The original files are in ${report.originals}`,
      ])
    }
    // An empty directory is more likely a mistake than a store.
    await withStore(location, 'read', () => {})
    return output.report(report, ['Already a Skipstone store, and unchanged'])
  },
})
