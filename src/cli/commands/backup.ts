import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'

export default defineCommand({
  name: 'backup',
  operands: ['<target>'],
  flags: {},
  summary: 'Copy the store to a new or empty directory',
  details: `The copy is from one instant, and appears whole or not at all. Works beside a running app.
On the same file system, tables are hard links: only a copy on another disk outlives damage to this one.`,
  async run({ directory, operands: [target], output, withProgress }) {
    await withStore(directory, 'read', (store) => withProgress('Backing up', () => store.checkpoint(target)))
    return output.report({ target }, [`Backed up to ${target}`])
  },
})
