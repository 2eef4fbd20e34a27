import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { bytesOfArgument } from '../encode.js'
import { KEY_ENCODING_FLAG } from '../flags.js'

export default defineCommand({
  name: 'del',
  operands: ['<key>'],
  flags: { ...KEY_ENCODING_FLAG },
  summary: 'Delete a key',
  details: 'A key that is not there is no error.',
  async run({ location, operands, keyEncoding, output }) {
    const key = bytesOfArgument('The key', operands[0], keyEncoding)
    const deleted = await withStore(location, 'change', async (store) => {
      if (!store.has(key)) return false
      await store.delete(key, { sync: true })
      return true
    })
    return output.report({ deleted }, [])
  },
})
