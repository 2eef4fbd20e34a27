// What a test can tell another thread or process to do. Each holds one store at a time. See puppets.js.
import { existsSync, writeFileSync } from 'node:fs'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { isMainThread, parentPort } from 'node:worker_threads'
import { fileLockModule } from '../../../build/base/native-modules.js'
import { setRaceHook } from '../../../build/base/threads/race-point.js'
import { sleepSync } from '../../../build/base/threads/shared-memory.js'
import { openEngine } from '../../../build/engine/open.js'
import { resolveOptions } from '../../../build/engine/options.js'
import { Word } from '../../../build/engine/shared/control.js'
import { open } from '../../../build/store/open.js'
import { seededRandom } from '../../support/random.js'
import { audit, keepAuditing, keepBooks } from './ledger.js'
import { newTrap, setFlag, threadPuppet } from './puppets.js'

let store
let storePath
const kept = []
const threads = new Map()

const isSet = (flag) => Atomics.load(flag, 0) !== 0

const commands = {
  ready() {},
  async open(path, options) {
    store = await open(path, options)
    storePath = path
  },
  /** Calls a method of the store. */
  call: (method, ...parameters) => store[method](...parameters),
  close: () => store.close(),
  keepBooks: (job) => keepBooks(store, job),
  keepAuditing: (job) => keepAuditing(store, job),
  audit: (job) => audit(store, job),
  holdSnapshot() {
    kept.push(store.snapshot())
  },
  forgoLockAddon() {
    fileLockModule.path = '/no/such/module'
  },

  /** Puts `count` values that do not compress, a thousand to a batch. */
  fill(prefix, count, valueBytes) {
    const random = seededRandom(count)
    const noise = random.bytes(65_536 + valueBytes)
    for (let done = 0; done < count; ) {
      const batch = Array.from({ length: Math.min(1000, count - done) }, () => {
        const start = random.below(65_536)
        return { type: 'put', key: `${prefix}${done++}`, value: noise.subarray(start, start + valueBytes) }
      })
      store.batchSync(batch)
    }
  },

  /** The control block's view of the store's threads. */
  async inspect() {
    const engine = await openEngine(storePath, resolveOptions({}))
    const { control, threads } = engine.peer
    const seen = {
      slots: threads.count,
      isHirer: control.load(Word.Hirer) === threads.id,
      hasWorker: threads.isAlive(control.load(Word.Worker)),
    }
    await engine.close()
    return seen
  },

  /** At the `count`th race point that matches, sets `trapped` and blocks until `released`. */
  trapAt(pattern, count, { trapped, released }) {
    let left = count
    setRaceHook((name) => {
      if (!new RegExp(`^(${pattern})$`).test(name) || --left !== 0) return
      setFlag(trapped)
      Atomics.wait(released, 0, 0)
    })
  },

  /** As `trapAt`, for a process: it makes the file at `path`, and blocks until that is deleted. */
  trapWithFile(point, path) {
    setRaceHook((name) => {
      if (name !== point) return
      setRaceHook(undefined)
      writeFileSync(path, '')
      while (existsSync(path)) sleepSync(2)
    })
  },

  /** Starts a thread, and blocks until that has opened the store, written to it and closed it, `times` over. */
  waitForOwnThread(times) {
    const { trapped: done } = newTrap()
    threadPuppet().run('visit', storePath, times, done)
    Atomics.wait(done, 0, 0)
  },
  async visit(path, times, done) {
    try {
      for (let visit = 1; visit <= times; visit++) {
        await commands.open(path)
        await store.put('visits', visit)
        await store.close()
      }
    } finally {
      setFlag(done)
    }
  },

  /** Pauses at about one race point in `oneIn` of the index's, and more often at the rarer ones of the engine. */
  dawdle(seed, oneIn) {
    const random = seededRandom(seed)
    setRaceHook((name) => {
      const isRare = /^(maintenance|arenas|rebuild|ingest):/.test(name)
      if (random.below(isRare ? 8 : oneIn) === 0) sleepSync(2 * random.fraction())
    })
  },

  /** Never turns its event loop between setting `trapped` and seeing `released`. */
  beBusy(how, { trapped, released }) {
    setFlag(trapped)
    const step = { waiting: () => Atomics.wait(released, 0, 0), reading: () => store.get('key') }[how]
    for (let turn = 0; !isSet(released); turn++) {
      if (how === 'writing') store.putSync('busy', turn)
      else step()
    }
  },

  /** Posts each key once its put has resolved. */
  async putAndPost(port, count) {
    for (let index = 0; index < count; index++) {
      await store.put(`key${index}`, index)
      port.postMessage(index)
    }
  },

  /** Resolves to the posted keys that it could not read. */
  readPosted(port, count) {
    const missed = []
    return new Promise((resolve) => {
      port.on('message', (index) => {
        if (store.get(`key${index}`) !== index) missed.push(index)
        if (index === count - 1) resolve(missed)
      })
    })
  },

  /** Reads every key that `fill` put, and returns how many it found. */
  readFilled(prefix, count) {
    let found = 0
    for (let index = 0; index < count; index++) if (store.has(`${prefix}${index}`)) found++
    return found
  },

  /** Takes one entry from an iterator, and keeps it unfinished until `forget`. */
  startIterator() {
    kept.push(store.entries())
    kept.at(-1).next()
  },
  forget() {
    kept.length = 0
  },
  collectGarbage() {
    setFlagsFromString('--expose-gc')
    runInNewContext('gc')()
  },

  // A process can have threads of its own. These stay in it, as their memory cannot leave.

  startThread(name) {
    threads.set(name, threadPuppet())
  },
  tellThread: (name, ...command) => threads.get(name).run(...command),
}

const port = isMainThread ? process : parentPort
const reply = (message) => (isMainThread ? process.send(message) : parentPort.postMessage(message))

port.on('message', async ({ id, name, parameters }) => {
  try {
    reply({ id, value: await commands[name](...parameters) })
  } catch (error) {
    reply({ id, error: { message: error.message, code: error.code, stack: error.stack } })
  }
})
