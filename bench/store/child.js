// Runs one job in this process, and sends its figures to the parent. It works only when it has been given the turn.
import { once } from 'node:events'

async function nextTurn() {
  process.send({})
  await once(process, 'message')
}

const job = JSON.parse(process.argv[2])
await nextTurn()
const module = await import(`./${job.module}.js`)
process.send({ figures: await module[job.name]({ ...job, nextTurn }) }, () => process.disconnect())
