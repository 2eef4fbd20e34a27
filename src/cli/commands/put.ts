import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { holdsMsgpack } from '../decode.js'
import { bytesOfArgument } from '../encode.js'
import { ENCODING_FLAGS } from '../flags.js'

export default defineCommand({
  name: 'put',
  operands: ['<key>', '<value>'],
  flags: ENCODING_FLAGS,
  summary: 'Set a key, and create the store if there is none',
  details: `With auto, the value is stored as text, or as msgpack if the one it replaces or those beside it are.
For msgpack and ordered, what parses as JSON is JSON, and a bare word is a string.`,
  async run({ location, operands, keyEncoding, valueEncoding, output }) {
    const key = bytesOfArgument('The key', operands[0], keyEncoding)
    // Before the store is opened, so that a bad value creates none.
    const value = bytesOfArgument('The value', operands[1], valueEncoding)
    const storedAs = await withStore(location, 'create', async (store) => {
      // Text among msgpack would make the app's next read of this key throw.
      const followsMsgpack = valueEncoding === 'auto' && holdsMsgpack(store, key)
      await store.put(key, followsMsgpack ? bytesOfArgument('The value', operands[1], 'msgpack') : value, {
        sync: true,
      })
      if (valueEncoding !== 'auto') return valueEncoding
      if (followsMsgpack) output.warn('Stored as msgpack, like the values there. --value-encoding chooses')
      return followsMsgpack ? 'msgpack' : 'utf8'
    })
    return output.report({ valueEncoding: storedAs }, [])
  },
})
