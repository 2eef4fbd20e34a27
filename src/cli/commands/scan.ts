import type { Buffer } from 'node:buffer'
import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import type { Decoded } from '../decode.js'
import { readableLine, refuse } from '../entry-printing.js'
import { BOUND_FLAGS, ENCODING_FLAGS, LIMIT_FLAG, REVERSE_FLAG } from '../flags.js'
import { Subject } from '../subject.js'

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
      const subject = new Subject(store, invocation)
      const { reads, range } = subject
      const keyOf = (key: Buffer): Decoded => subject.decodeKey(key) ?? refuse(invocation, 'key', key)
      function* keyLines(): Generator<string> {
        for (const key of reads.keys(range)) yield* readableLine(invocation, keyOf(key))
      }
      function* entryLines(): Generator<string> {
        for (const [key, value] of reads.entries(range)) {
          yield* readableLine(
            invocation,
            keyOf(key),
            subject.decodeValue(key, value) ?? refuse(invocation, 'value', key),
          )
        }
      }
      return invocation.output.print(invocation.flags.keys ? keyLines() : entryLines())
    }),
})
