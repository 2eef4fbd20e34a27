import { describe } from '../../base/errors.js'
import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { bytesOfArgument } from '../encode.js'
import { ENCODING_FLAGS } from '../flags.js'
import { encodingOf, isCustom, namesFor } from '../records.js'
import { Subject } from '../subject.js'

export default defineCommand({
  name: 'put',
  operands: ['<key>', '<value>'],
  flags: ENCODING_FLAGS,
  summary: 'Set a key, and create the store if there is none',
  details: `With auto, the value is stored in the recorded encoding. With no record it is stored as text, or as msgpack
if the one it replaces or those beside it are.
For msgpack and ordered, what parses as JSON is JSON, and a bare word is a string.`,
  async run(invocation) {
    const { location, operands, keyEncoding, valueEncoding, output } = invocation
    // Before the store is opened, so that a bad key or value creates none.
    bytesOfArgument('The key', operands[0], keyEncoding)
    bytesOfArgument('The value', operands[1], valueEncoding)
    const storedAs = await withStore(location, 'create', async (store) => {
      const subject = new Subject(store, invocation)
      const { collection, records } = subject
      const flagged = { key: keyEncoding, value: valueEncoding }
      if (collection !== undefined)
        records.noteIn(collection, namesFor(flagged), !Object.values(flagged).includes('auto'))
      const key = subject.key(operands[0])
      const record = subject.recordFor(key)
      // Text among msgpack would make the app's next read of this key throw.
      const isGuess = valueEncoding === 'auto' && record === undefined && subject.holdsMsgpack(key)
      const implied = isGuess ? 'msgpack' : encodingOf(record, 'value')
      const used = {
        key: subject.keyEncodingOf(operands[0]),
        value: valueEncoding === 'auto' ? implied : valueEncoding,
      }
      const value = bytesOfArgument('The value', operands[1], used.value, valueEncoding === 'auto')
      const storedKey = subject.stored(key)
      records.noteOwn(storedKey, used, false)
      await store.write([{ storedKey, value }], records.takeRiders(), true)
      if (isGuess) output.warn('Stored as msgpack, like the values there. --value-encoding chooses')
      if (valueEncoding === 'auto' && isCustom(record, 'value')) {
        output.warn(`Stored as text, where the app has its own encoding, ${describe(record?.valueEncoding)}`)
      }
      return used.value === 'auto' ? 'utf8' : used.value
    })
    return output.report({ valueEncoding: storedAs }, [])
  },
})
