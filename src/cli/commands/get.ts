import { describe } from '../../base/errors.js'
import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { readableText } from '../decode.js'
import { readableLine, refuse } from '../entry-printing.js'
import { Failure } from '../failure.js'
import { ENCODING_FLAGS } from '../flags.js'
import { Subject } from '../subject.js'

export default defineCommand({
  name: 'get',
  operands: ['<key>'],
  flags: { ...ENCODING_FLAGS, raw: { type: 'boolean', help: 'Write the stored bytes, with no newline' } },
  summary: 'Print the value of a key',
  details: 'Exits with 1 if there is no such key. Works beside a running app.',
  async run(invocation) {
    const { location, operands, flags, output } = invocation
    if (flags.raw && flags.json) throw new Failure('SKIPSTONE_USAGE', 'Choose one of --raw and --json')
    return withStore(location, 'read', async (store) => {
      const subject = new Subject(store, invocation)
      const key = subject.key(operands[0])
      const bytes = subject.reads.get(key)
      if (bytes === undefined) throw new Failure('LEVEL_NOT_FOUND', `There is no key ${describe(operands[0])}`)
      if (flags.raw) return output.isTerminal ? output.printLines([bytes.toString()]) : void (await output.write(bytes))
      const value = subject.decodeValue(key, bytes) ?? refuse(invocation, 'value', key)
      if (!flags.json) return output.printLines([readableText(value)])
      return output.print(readableLine(invocation, subject.decodeKey(key) ?? refuse(invocation, 'key', key), value))
    })
  },
})
