import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { BOUND_FLAGS, KEY_FLAGS } from '../flags.js'
import { Subject } from '../subject.js'
import { formatBytes } from '../terminal/figures.js'

export default defineCommand({
  name: 'compact',
  operands: [],
  flags: { ...KEY_FLAGS, ...BOUND_FLAGS },
  summary: 'Drop overwritten and deleted data now',
  details: 'A store does this by itself in time. Close the app first.',
  async run(invocation) {
    const { location, output, withProgress } = invocation
    const sizes = await withStore(location, 'change', async (store) => {
      const { tables, logs } = store.stats().bytes
      const { collection, range } = new Subject(store, invocation)
      await withProgress('Compacting', () => store.compactIn(collection, range))
      return { beforeBytes: tables + logs, afterBytes: store.stats().bytes.tables }
    })
    return output.report(sizes, [
      `Compacted from ${formatBytes(sizes.beforeBytes)} to ${formatBytes(sizes.afterBytes)}`,
    ])
  },
})
