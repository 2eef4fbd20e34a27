// Shows that the crash tests can fail, and that no sync is there for nothing: each is taken out in turn.
import { basename, extname } from 'node:path'
import { expect, test } from 'vitest'
import { crashEverywhere, openStore, runWorkload } from '../support/crash/harness.js'
import {
  brief,
  destruction,
  manifestInDoubt,
  onWindows,
  rejectedRecord,
  unsyncedPath,
} from '../support/crash/workloads.js'

const PLUMBING =
  /\b_?(File|(Owned)?Directory|LogWriter)\.(sync|syncAndClose|syncRename|withFile|writeFile) |at attempt |writeFramedFile|owned-directory/

/** Names a sync by what is synced, and by the function that asks for it. */
function siteOf({ type, path }) {
  const { stackTraceLimit } = Error
  Error.stackTraceLimit = 20
  const frames = new Error().stack.replaceAll('\\', '/').split('\n').slice(1)
  Error.stackTraceLimit = stackTraceLimit
  const callers = frames
    .filter((frame) => frame.includes('/build/') && !PLUMBING.test(frame))
    .map((frame) => /(\w+) \(/.exec(frame)?.[1])
  return `${type === 'sync' ? extname(path) : 'directory'} in ${callers.find(Boolean) ?? 'syncInBackground'}`
}

const NEEDED = {
  '.wal in createLog': brief,
  '.wal in syncInBackground': brief,
  '.wal in syncNow': brief,
  '.wal in dropUncommittedTail': rejectedRecord,
  '.dbtmp in writeCurrent': brief,
  '.table in finish': brief,
  '.ranges in writeRanges': brief,
  '.draft in writeDraft': brief,
  '.manifest in commitManifest': onWindows(brief),
  '.destroyed in markDestroyed': onWindows(destruction),
  'directory in draftManifest': brief,
  'directory in commitManifest': brief,
  'directory in recover': manifestInDoubt,
  'directory in syncAncestors': unsyncedPath,
  'directory in markDestroyed': destruction,
  'directory in removeFiles': destruction,
}
/** A new store syncs its ancestors again. It is there for the folders of checkpoints. */
const REDUNDANT = ['directory in ensure']

test.each(Object.entries(NEEDED))('without the sync of the %s, a crash loses data', async (site, workload) => {
  const disk = { ...workload.disk, isSkipped: (operation) => siteOf(operation) === site }
  const crashes = crashEverywhere({ ...workload, disk }, { seeds: [1, 2, 3], powerLosses: 2 })
  await expect(crashes).rejects.toThrow(/^After a crash .*(The store holds|is damaged|no fence|holds a LevelDB)/)
})

test('those are all the syncs', async () => {
  const sites = new Set()
  for (const workload of new Set(Object.values(NEEDED))) {
    await runWorkload(workload, 1, (operation) => void (/^sync/.test(operation.type) && sites.add(siteOf(operation))))
  }
  expect([...sites].sort()).toEqual([...Object.keys(NEEDED), ...REDUNDANT].sort())
})

test('the file operations of a short life are those of the golden trace', async () => {
  const lines = []
  const step = (name, call) => lines.push(`\n# ${name}`) && call()
  const run = async ({ disk }) => {
    const store = await step('create', () => openStore(disk, { keyEncoding: 'utf8', valueEncoding: 'utf8' }))
    await step('put', () => store.put('a', '1'))
    await step('put with sync', () => store.put('b', '2', { sync: true }))
    await step('flush', () => store.flush())
    await step('put', () => store.put('a', '3'))
    await step('compact', () => store.compact())
    await step('close', () => store.close())
  }
  await runWorkload({ run }, 1, ({ type, path, to, changesDisk }) => {
    if (changesDisk) lines.push([type, basename(path) || '/', ...(to === undefined ? [] : [basename(to)])].join(' '))
  })
  await expect(`${lines.join('\n').trim()}\n`).toMatchFileSnapshot('golden-trace.txt')
})
