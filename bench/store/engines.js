// Each store behind one interface, through the quickest calls that it has.
//
// Durability is the same for all: `put` and `batch` survive the death of the process, and `putDurably` a power cut.
// With `holdsObjects`, values are objects, and each store has its default options and its usual encoding for them.
// `scan(from, limit, visit)` may return a promise, and so may any write.
import { join } from 'node:path'

const operations = (keys, values) => keys.map((key, at) => ({ type: 'put', key, value: values[at] }))

async function level(Level, directory, { isBinary, isDurable, holdsObjects, ...options }) {
  const encoding = isBinary ? 'buffer' : 'utf8'
  const db = new Level(directory, {
    keyEncoding: encoding,
    valueEncoding: holdsObjects ? 'json' : encoding,
    ...options,
  })
  await db.open()
  return {
    put: (key, value) => db.put(key, value),
    putDurably: (key, value) => db.put(key, value, { sync: true }),
    batch(keys, values) {
      const batch = db.batch()
      for (let at = 0; at < keys.length; at++) batch.put(keys[at], values[at])
      return batch.write()
    },
    get: (key) => db.getSync(key),
    getAsync: (key) => db.get(key),
    getMany: (keys) => db.getMany(keys),
    arrayBatch: (keys, values) => db.batch(operations(keys, values)),
    async scan(from, limit, visit) {
      const iterator = db.iterator({ ...(from && { gte: from }), limit, highWaterMarkBytes: 1 << 20, fillCache: true })
      for (let left = limit; left > 0; ) {
        const entries = await iterator.nextv(Math.min(left, 1000))
        if (entries.length === 0) break
        for (const [key, value] of entries) visit(key, value)
        left -= entries.length
      }
      await iterator.close()
    },
    close: () => db.close(),
  }
}

export const ENGINES = {
  async skipstone(directory, { isBinary, isDurable, holdsObjects, ...options }) {
    const { open } = await import('../../dist/index.js')
    const encoding = isBinary ? 'buffer' : 'utf8'
    const encodings = holdsObjects ? {} : { keyEncoding: encoding, valueEncoding: encoding }
    const store = await open(directory, { ...encodings, ...options })
    return {
      store,
      put: (key, value) => store.put(key, value),
      putDurably: (key, value) => store.put(key, value, { sync: true }),
      batch: (keys, values) => store.batch(operations(keys, values)),
      get: (key) => store.get(key),
      scan(from, limit, visit) {
        for (const entry of store.entries({ gte: from, limit })) visit(entry[0], entry[1])
      },
      close: () => store.close(),
    }
  },

  async SkipstoneLevel(directory, options) {
    return level((await import('../../dist/index.js')).SkipstoneLevel, directory, options)
  },

  // On strings it has our write buffer, which is eight times its default and speeds up its writes.
  async 'classic-level'(directory, options) {
    const buffer = options.holdsObjects ? {} : { writeBufferSize: 32 << 20 }
    return level((await import('classic-level')).ClassicLevel, directory, { ...buffer, ...options })
  },

  // It has no cache of its own: it maps the whole file, whatever the budget.
  async lmdb(directory, { isBinary, isDurable, holdsObjects }) {
    const { open } = await import('lmdb')
    const ofBytes = isBinary ? { keyEncoding: 'binary', encoding: 'binary' } : { encoding: 'string' }
    const encodings = holdsObjects ? { sharedStructuresKey: Symbol.for('structures') } : ofBytes
    const db = open({ path: join(directory, 'data.mdb'), noSync: !isDurable, overlappingSync: false, ...encodings })
    return {
      put: (key, value) => db.putSync(key, value),
      putDurably: (key, value) => db.putSync(key, value),
      batch: (keys, values) => db.transactionSync(() => keys.forEach((key, at) => void db.putSync(key, values[at]))),
      get: (key) => db.get(key),
      scan(from, limit, visit) {
        const range = from === undefined ? {} : { start: from, limit }
        for (const { key, value } of db.getRange(range)) visit(key, value)
      },
      close: () => db.close(),
    }
  },
}
