import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { BOUND_FLAGS, KEY_FLAGS, LIMIT_FLAG } from '../flags.js'
import { Subject } from '../subject.js'

export default defineCommand({
  name: 'count',
  operands: [],
  flags: { ...KEY_FLAGS, ...BOUND_FLAGS, ...LIMIT_FLAG },
  summary: 'Count keys',
  details: 'The count is exact. Works beside a running app.',
  async run(invocation) {
    const count = await withStore(invocation.location, 'read', (store) => {
      const { reads, range } = new Subject(store, invocation)
      return reads.count(range)
    })
    return invocation.output.report({ count }, [String(count)])
  },
})
