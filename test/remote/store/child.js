// Adds 20 to a counter in its parent's store. Then it closes its client, or exits in the middle of a transaction.
import { connect } from '../../../build/remote/index.js'

const shared = await connect(process)
const addOne = async (tx) => tx.put('count', ((await tx.get('count')) ?? 0) + 1)
for (let turn = 0; turn < 20; turn++) await shared.transaction(addOne)
if (process.argv[2] === 'exit') {
  shared.watch().next()
  await shared.transaction((tx) => addOne(tx).then(() => process.exit()))
}
await shared.close()
process.send('still connected')
