import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { exportedFields } from '../entry-line.js'
import { jsonLine } from '../entry-printing.js'
import { BOUND_FLAGS, ENCODING_FLAGS, LIMIT_FLAG, REVERSE_FLAG } from '../flags.js'
import { Subject } from '../subject.js'
import { formatEntries } from '../terminal/figures.js'
import type { ProgressBar } from '../terminal/progress-bar.js'

export default defineCommand({
  name: 'export',
  operands: [],
  flags: { ...ENCODING_FLAGS, ...BOUND_FLAGS, ...LIMIT_FLAG, ...REVERSE_FLAG },
  summary: 'Write entries to standard output as JSON Lines',
  details:
    '`import` makes the same bytes from them. They are from one instant, with collections and times of expiry.\nWorks beside a running app.',
  run: (invocation) =>
    withStore(invocation.location, 'read', (store) => {
      const { output, withProgress } = invocation
      const subject = new Subject(store, invocation)
      const { collection, range } = subject
      function* lines(bar?: ProgressBar): Generator<string> {
        const total = bar ? store.countStored(collection, range) : 0
        let done = 0
        for (const entry of store.storedEntries(collection, range)) {
          yield* jsonLine(output, ...exportedFields(subject, entry))
          bar?.update(++done, total, formatEntries)
        }
      }
      // A bar would be drawn through the lines.
      if (output.isTerminal) return output.print(lines())
      return withProgress('Exporting', (bar) => output.print(lines(bar)))
    }),
})
