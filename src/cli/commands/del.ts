import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { KEY_FLAGS } from '../flags.js'
import { Subject } from '../subject.js'

export default defineCommand({
  name: 'del',
  operands: ['<key>'],
  flags: { ...KEY_FLAGS },
  summary: 'Delete a key',
  details: 'A key that is not there is no error.',
  async run(invocation) {
    const { location, operands, output } = invocation
    const deleted = await withStore(location, 'change', async (store) => {
      const subject = new Subject(store, invocation)
      const key = subject.key(operands[0])
      if (!subject.reads.has(key)) return false
      await store.write([{ storedKey: subject.stored(key) }], [], true)
      return true
    })
    return output.report({ deleted }, [])
  },
})
