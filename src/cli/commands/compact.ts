import { withStore } from '../byte-store.js'
import { defineCommand } from '../command.js'
import { formatBytes } from '../figures.js'
import { BOUND_FLAGS, KEY_ENCODING_FLAG } from '../flags.js'

export default defineCommand({
  name: 'compact',
  operands: [],
  flags: { ...KEY_ENCODING_FLAG, ...BOUND_FLAGS },
  summary: 'Drop overwritten and deleted data now',
  details: 'A store does this by itself in time. Close the app first.',
  async run({ location, range, output, withProgress }) {
    const sizes = await withStore(location, 'change', async (store) => {
      const { tables, logs } = store.stats().bytes
      await withProgress('Compacting', () => store.compact(range))
      return { beforeBytes: tables + logs, afterBytes: store.stats().bytes.tables }
    })
    return output.report(sizes, [
      `Compacted from ${formatBytes(sizes.beforeBytes)} to ${formatBytes(sizes.afterBytes)}`,
    ])
  },
})
