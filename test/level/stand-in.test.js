// Habits of programs written for classic-level. Where both are named, classic-level shows what is right.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { ClassicLevel } from 'classic-level'
import { describe, expect, onTestFinished, test } from 'vitest'
import { open, SkipstoneLevel } from '../../build/index.js'
import { smallLevelDb, watchWarnings } from '../leveldb/support.js'
import { connect } from '../remote/served.js'
import { temporaryDirectory } from '../support/temporary.js'

const BOTH = [SkipstoneLevel, ClassicLevel]
const ENTRY = JSON.stringify(new URL('../../build/index.js', import.meta.url))

function made(Database, options, path = temporaryDirectory()) {
  const db = new Database(path, options)
  onTestFinished(() => db.close())
  return db
}

const fill = (db) => db.batch([...'abc'].map((key) => ({ type: 'put', key, value: key })))

const runScript = (script) =>
  promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], { timeout: 60_000 })

describe('opening lets the event loop turn', () => {
  async function expectTurns(opening) {
    let hasTurned = false
    setImmediate(() => setImmediate(() => setImmediate(() => (hasTurned = true))))
    const result = await opening().catch((error) => error)
    expect(hasTurned).toBe(true)
    return result
  }

  test('for a first handle, a second, a reopening and a refusal', async () => {
    const path = temporaryDirectory()
    await expectTurns(() => made(SkipstoneLevel, { multithreading: true }, path).open())
    const second = made(SkipstoneLevel, { multithreading: true }, path)
    await expectTurns(() => second.get('key'))
    await second.close()
    await expectTurns(() => second.open())
    await expectTurns(() => made(SkipstoneLevel, { readOnly: true }, path).open())
    await (await expectTurns(() => open(path))).close()
    expect(await expectTurns(() => made(SkipstoneLevel, {}, path).open())).toMatchObject({
      cause: { code: 'LEVEL_LOCKED' },
    })
  })

  test('under fake timers that were there before the import', async () => {
    const { stdout } = await runScript(`
      const { mock } = await import('node:test')
      const realImmediate = setImmediate
      mock.timers.enable()
      const { Level } = await import(${ENTRY})
      for (const _ of 'ab') {
        realImmediate(() => console.log('turned'))
        await new Level(${JSON.stringify(temporaryDirectory())}, { multithreading: true }).open()
        console.log('opened')
      }
    `)
    expect(stdout).toBe('turned\nopened\nturned\nopened\n')
  })
})

describe('an open that nobody called', () => {
  test('gives its reason to the calls that waited, and warns once', async () => {
    const [path, warnings] = [await smallLevelDb(), watchWarnings()]
    const db = made(SkipstoneLevel, {}, path)
    const [own, nested] = await Promise.allSettled([db.get('a'), db.sublevel('users').get('a')])
    const advice = expect.stringContaining('migrate: true')
    expect(own.reason).toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN', cause: { message: advice } })
    expect([nested.status, warnings]).toEqual(['rejected', [advice]])
  })

  test('has warned before an iterator ends the process', async () => {
    const path = JSON.stringify(await smallLevelDb())
    const script = `import { Level } from ${ENTRY}; await new Level(${path}).keys().all()`
    await expect(runScript(script)).rejects.toMatchObject({ stderr: expect.stringContaining('migrate: true') })
  })

  test('is the only one that warns, and not of a lock', async () => {
    const [path, warnings] = [await smallLevelDb(), watchWarnings()]
    await expect(made(SkipstoneLevel, {}, path).open()).rejects.toThrow()
    await made(SkipstoneLevel, { migrate: true }, path).open()
    await expect(made(SkipstoneLevel, {}, path).get('a')).rejects.toMatchObject({ cause: { code: 'LEVEL_LOCKED' } })
    expect(warnings).toEqual([])
  })
})

describe('option values', () => {
  const SIZES = ['cacheSize', 'writeBufferSize', 'blockSize', 'maxOpenFiles', 'maxFileSize', 'blockRestartInterval']
  const OF_CALLS = ['highWaterMarkBytes', 'fillCache', 'sync']
  const allSetTo = (names, value) => Object.fromEntries(names.map((name) => [name, value]))
  const ODD = [0, -1, 0.5, Number.NaN, Number.POSITIVE_INFINITY, '', '1000000', 'large', null, true, 5000n, {}, []]

  test.each(ODD.map((value) => [value]))('%o is taken wherever classic-level takes it', async (value) => {
    const db = made(SkipstoneLevel, allSetTo([...SIZES, 'compression', 'multithreading'], value))
    const options = allSetTo(OF_CALLS, value)
    await fill(db)
    await db.put('d', 'd', options)
    await db.compactRange('a', 'z', value)
    expect([await db.get('a', options), await db.keys(options).all()]).toEqual(['a', [...'abcd']])
  })

  test('mean what they say', async () => {
    const db = made(SkipstoneLevel, { cacheSize: String(1 << 20), compression: 0 })
    await db.put('a', 'a'.repeat(50_000))
    await db.store.flush()
    const { cache, bytes } = db.store.stats()
    expect(cache.capacityBytes).toBeLessThanOrEqual(1 << 20)
    expect(bytes.tables).toBeGreaterThan(50_000)
    await fill(db)
    expect(await db.keys({ highWaterMarkBytes: -1 }).nextv(3)).toHaveLength(3)
  })
})

describe.each(BOTH)('what a program adds (%#)', (Database) => {
  test('db.store, by assignment or as a field', async () => {
    class WithFields extends Database {
      store = this.sublevel('store')
      handle = 1
      engine = 2
      options = 3
    }
    const [assigned, declared] = [made(Database), made(WithFields)]
    assigned.store = assigned.sublevel('store')
    for (const db of [assigned, declared]) {
      await db.store.put('a', '1')
      await db.close()
      await db.open()
      expect([await db.keys().all(), db.store.prefix]).toEqual([['!store!a'], '!store!'])
    }
  })

  test('a subclass that wraps the private API sees each read once', async () => {
    class Wrapped extends Database {
      _get(key, options) {
        return super._get(key, options).then((value) => `(${value})`)
      }
      _getSync(key, options) {
        return `[${super._getSync(key, options)}]`
      }
      _iterator(options) {
        return super._iterator({ ...options, gte: 'c' })
      }
    }
    const db = made(Wrapped)
    await fill(db)
    expect([await db.get('a'), db.getSync('a')]).toEqual(['(a)', '[a]'])
    expect([await db.keys().all(), await db.values().all()]).toEqual([['c'], ['c']])
  })

  test.each(['msgpack', 'ordered'])('an encoding of its own that is named %s', async (name) => {
    const valueEncoding = { name, format: 'utf8', encode: (text) => `<${text}`, decode: (text) => text.slice(1) }
    const db = made(Database, { valueEncoding })
    await db.put('a', '1')
    await db.sublevel('s', { valueEncoding }).put('a', '2')
    expect([await db.get('a'), await db.values({ valueEncoding: 'utf8' }).all()]).toEqual(['1', ['<2', '<1']])
  })

  test('a repair before the first open', async () => {
    const path = temporaryDirectory()
    await Promise.all([path, join(path, 'none')].map(Database.repair))
  })
})

describe.each([
  ['SkipstoneLevel', async () => made(SkipstoneLevel)],
  ['RemoteLevel', async () => (await connect(made(SkipstoneLevel))).remote],
])('no option widens a clear of %s', (_, make) => {
  test.each(['prefix', 'sublevel'])('%s is refused at every depth', async (name) => {
    const root = await make()
    for (const db of [root, root.sublevel('x'), root.sublevel('y').sublevel('z')]) {
      await fill(db)
      await expect(db.clear({ [name]: name === 'prefix' ? 'a' : db.sublevel('a') })).rejects.toMatchObject({
        code: 'SKIPSTONE_INVALID_ARGUMENT',
        message: expect.stringContaining(name),
      })
    }
    expect(await root.keys().all()).toHaveLength(9)
  })

  test('an upper bound that encodes to nothing deletes nothing, as in classic-level', async () => {
    for (const db of [await make(), made(ClassicLevel)]) {
      await fill(db)
      await db.clear({ lt: undefined, keyEncoding: 'json' })
      expect(await db.keys().all()).toHaveLength(3)
    }
  })
})
