// What tests run on other threads and in other processes. As a program: node tasks.js TASK PATH [ARGUMENT]
import { writeSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { isMainThread } from 'node:worker_threads'
import { seededRandom } from '../support/random.js'
import { BINARY, randomBatch } from './writer.js'

const say = (text) => writeSync(1, `${text}\n`)
const lingerUntilKilled = () => process.stdin.resume()

async function openLevelDb(path, options) {
  const { ClassicLevel } = await import('classic-level')
  const db = new ClassicLevel(path, { ...BINARY, ...options })
  await db.open()
  return db
}

export async function countMigrated(path) {
  const { open } = await import('../../build/store/open.js')
  const store = await open(path, { ...BINARY, migrate: true, maintenance: 'inline' })
  const count = store.count()
  await store.close()
  return count
}

const programs = {
  async holdLevelDb(path) {
    globalThis.held = await openLevelDb(path)
    lingerUntilKilled()
    say('open')
  },

  tryLevelDb: (path) =>
    openLevelDb(path).then(
      () => say('open'),
      (error) => say(error.cause.code),
    ),

  async writeLevelDb(path, seed) {
    const db = await openLevelDb(path, { writeBufferSize: 64 << 10 })
    const random = seededRandom(Number(seed))
    const warmUp = 10 + random.below(20)
    for (let round = 0; round < 10_000; round++) {
      await db.batch(randomBatch(random, random.pick([1, 20, 600]), 3000))
      if (round === warmUp) say('writing')
    }
  },

  async migrate(path, deadlyPoint) {
    const { setRaceHook } = await import('../../build/base/threads/race-point.js')
    setRaceHook((name) => name === deadlyPoint && process.kill(process.pid, 'SIGKILL'))
    say(await countMigrated(path).catch((error) => error.code))
  },
}

if (isMainThread && process.argv[1] === fileURLToPath(import.meta.url)) {
  await programs[process.argv[2]](...process.argv.slice(3))
}
