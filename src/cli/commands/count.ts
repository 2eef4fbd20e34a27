import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { BOUND_FLAGS, KEY_ENCODING_FLAG, LIMIT_FLAG } from '../flags.js'

export default defineCommand({
  name: 'count',
  operands: [],
  flags: { ...KEY_ENCODING_FLAG, ...BOUND_FLAGS, ...LIMIT_FLAG },
  summary: 'Count keys',
  details: 'The count is exact. Works beside a running app.',
  async run({ location, range, output }) {
    const count = await withStore(location, 'read', (store) => store.count(range))
    return output.report({ count }, [String(count)])
  },
})
