import type { Buffer } from 'node:buffer'
import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { type Decoded, type Decoder, keyDecoder, valueDecoder } from '../decode.js'
import { readableLine, refuse } from '../entry-printing.js'
import { BOUND_FLAGS, ENCODING_FLAGS, LIMIT_FLAG, REVERSE_FLAG } from '../flags.js'

export default defineCommand({
  name: 'scan',
  operands: [],
  flags: {
    ...ENCODING_FLAGS,
    ...BOUND_FLAGS,
    ...LIMIT_FLAG,
    ...REVERSE_FLAG,
    keys: { type: 'boolean', help: 'Print keys alone' },
  },
  summary: 'Print entries in key order',
  details: 'One to a line, with a tab between key and value. Works beside a running app.',
  run: (invocation) =>
    withStore(invocation.location, 'read', (store) => {
      const { flags, keyEncoding, valueEncoding, range, output } = invocation
      const decodeKey = keyDecoder(keyEncoding)
      const keyOf = (key: Buffer): Decoded => decodeKey(key) ?? refuse(invocation, 'key', key)
      function* keyLines(): Generator<string> {
        for (const key of store.keys(range)) yield* readableLine(invocation, keyOf(key))
      }
      function* entryLines(decodeValue: Decoder): Generator<string> {
        for (const [key, value] of store.entries(range)) {
          yield* readableLine(invocation, keyOf(key), decodeValue(value) ?? refuse(invocation, 'value', key))
        }
      }
      return output.print(flags.keys ? keyLines() : entryLines(valueDecoder(valueEncoding, store, range)))
    }),
})
