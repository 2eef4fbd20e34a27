import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { Failure } from '../failure.js'
import { keyOptionFrom } from '../key-file.js'

export default defineCommand({
  name: 'backup',
  operands: ['<target>'],
  flags: {
    'new-key-file': { type: 'string', takes: 'file', help: 'Encrypt the copy with this key' },
    decrypt: { type: 'boolean', help: 'Write the copy in the clear' },
  },
  summary: 'Copy the store to a new or empty directory',
  details: `The copy is from one instant, and appears whole or not at all. Works beside a running app.
On the same file system, tables are hard links: only a copy on another disk outlives damage to this one.
The copy keeps the store's key, if it has one, unless a flag says otherwise.`,
  async run({ location, operands: [target], flags, output, withProgress }) {
    if (flags.decrypt && flags['new-key-file'] !== undefined) {
      throw new Failure('SKIPSTONE_USAGE', 'Give either --new-key-file or --decrypt, not both')
    }
    const options = flags.decrypt ? { encryptionKey: null } : keyOptionFrom('--new-key-file', flags['new-key-file'])
    await withStore(location, 'read', (store) => withProgress('Backing up', () => store.checkpoint(target, options)))
    return output.report({ target }, [`Backed up to ${target}`])
  },
})
