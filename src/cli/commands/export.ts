import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { keyDecoder, valueDecoder } from '../decode.js'
import { exactField } from '../entry-line.js'
import { jsonLine } from '../entry-printing.js'
import { formatEntries } from '../figures.js'
import { BOUND_FLAGS, ENCODING_FLAGS, LIMIT_FLAG, REVERSE_FLAG } from '../flags.js'
import type { ProgressBar } from '../progress-bar.js'

export default defineCommand({
  name: 'export',
  operands: [],
  flags: { ...ENCODING_FLAGS, ...BOUND_FLAGS, ...LIMIT_FLAG, ...REVERSE_FLAG },
  summary: 'Write entries to standard output as JSON Lines',
  details: '`import` makes the same bytes from them. They are from one instant. Works beside a running app.',
  run: ({ location, keyEncoding, valueEncoding, range, output, withProgress }) =>
    withStore(location, 'read', (store) => {
      const decodeKey = keyDecoder(keyEncoding)
      const decodeValue = valueDecoder(valueEncoding, store, range)
      function* lines(bar?: ProgressBar): Generator<string> {
        const total = bar ? store.count(range) : 0
        let done = 0
        for (const [key, value] of store.entries(range)) {
          yield* jsonLine(output, exactField('key', key, decodeKey), exactField('value', value, decodeValue))
          bar?.update(++done, total, formatEntries)
        }
      }
      // A bar would be drawn through the lines.
      if (output.isTerminal) return output.print(lines())
      return withProgress('Exporting', (bar) => output.print(lines(bar)))
    }),
})
