// Which of a LevelDB directory's files hold its data. CURRENT names the manifest, and the manifest names the rest.
import { corruption, SkipstoneError } from '../base/errors.js'
import type { Directory } from '../base/files/directory.js'
import { EVERY_KEY } from '../base/keys/key-range.js'
import type { Damage } from './damage.js'
import { type ListedTable, Manifest } from './manifest.js'

/** Version control and editors change the end of the line. */
const CURRENT = /^(MANIFEST-\d{6,})\s*$/
/** LevelDB pads its numbers to six digits, so `2024.log` is somebody else's. */
const LOG = /^(\d{6}|[1-9]\d{6,})\.log$/
const TABLE = /^(\d{6}|[1-9]\d{6,})\.(?:ldb|sst)$/
const MANIFEST = /^MANIFEST-(\d+)$/

export interface TableFile {
  readonly name: string
  /** Undefined if the manifest does not know the table. */
  readonly listed: ListedTable | undefined
}

/** Any other files are what LevelDB had not yet finished, or not yet deleted. */
export interface LiveFiles {
  readonly tables: readonly TableFile[]
  readonly logs: readonly string[]
}

const nameOf = (number: number, extension: string): string => `${String(number).padStart(6, '0')}.${extension}`

/** The names that match, by their numbers. Of a table's two names, `.ldb` wins, as in LevelDB. */
function numbered(names: readonly string[], pattern: RegExp): Map<number, string> {
  const matches = names.toSorted().flatMap((name) => (pattern.test(name) ? name : []))
  return new Map(matches.reverse().map((name) => [Number(pattern.exec(name)?.[1]), name]))
}

function namedInCurrent(directory: Directory): string | undefined {
  return CURRENT.exec(directory.readFile('CURRENT').toString('latin1'))?.[1]
}

/** A file named CURRENT does not make a database, and a conversion would delete the tables of a store beside it. */
export function refuseUnlessLevelDb(directory: Directory): void {
  const hasOtherFiles = directory.list().some((name) => LOG.test(name) || TABLE.test(name) || MANIFEST.test(name))
  if (hasOtherFiles || !directory.list().includes('CURRENT') || namedInCurrent(directory) !== undefined) return
  const message = `${directory.pathOf('CURRENT')} is neither LevelDB's nor ours. Move it away, or use another directory`
  throw new SkipstoneError('SKIPSTONE_NOT_A_STORE', message)
}

/** The manifest that CURRENT names, or failing that, the newest. */
function findManifest(directory: Directory, names: readonly string[], damage: Damage): string | undefined {
  const named = names.includes('CURRENT') ? namedInCurrent(directory) : undefined
  if (named !== undefined && names.includes(named)) return named
  const manifests = numbered(names, MANIFEST)
  const newest = manifests.get(Math.max(...manifests.keys()))
  const problem =
    named === undefined && names.includes('CURRENT') ? 'it does not name a manifest' : 'the file is missing'
  damage.report(corruption(directory.pathOf(named ?? 'CURRENT'), problem), newest === undefined ? EVERY_KEY : undefined)
  return newest
}

export function findLiveFiles(directory: Directory, damage: Damage): LiveFiles {
  const names = directory.list()
  const [tables, logs] = [numbered(names, TABLE), numbered(names, LOG)]
  // LevelDB was killed while it created the database.
  if (!names.includes('CURRENT') && tables.size + logs.size === 0) return { tables: [], logs: [] }

  const name = findManifest(directory, names, damage)
  const manifest = name === undefined ? undefined : new Manifest(directory, name, damage)
  if (manifest === undefined || !manifest.isWhole || !describes(manifest, directory, tables, logs, damage)) {
    // Sequence numbers put the writes in order, though an obsolete file can bring a deleted key back.
    return { tables: [...tables.values()].map((name) => ({ name, listed: undefined })), logs: [...logs.values()] }
  }
  return {
    tables: manifest.tables.flatMap((listed) => {
      const name = tables.get(listed.number)
      return name === undefined ? [] : { name, listed }
    }),
    logs: [...logs].flatMap(([number, name]) => (manifest.needsLog(number) ? name : [])),
  }
}

/**
 * Reports the files that the manifest names in vain. False if it has lost its last edits: LevelDB deletes a file only
 * after it has recorded the tables that replace it, so then there are newer tables that the manifest never heard of.
 */
function describes(
  manifest: Manifest,
  directory: Directory,
  tables: ReadonlyMap<number, string>,
  logs: ReadonlyMap<number, string>,
  damage: Damage,
): boolean {
  const { oldestLog } = manifest
  const lostLog = oldestLog === 0 || logs.has(oldestLog) ? undefined : nameOf(oldestLog, 'log')
  const lostTables = manifest.tables.filter(({ number }) => !tables.has(number))
  const lost = lostLog ?? (lostTables.length > 0 ? nameOf(lostTables[0].number, 'ldb') : undefined)
  const newer = [...tables].find(([number]) => number > oldestLog && !manifest.everListed.has(number))?.[1]
  if (lost !== undefined && newer !== undefined) {
    const problem = `it names ${lost}, which is missing, and not the newer ${newer}`
    damage.report(corruption(manifest.path, problem), EVERY_KEY)
    return false
  }
  for (const { number, keys } of lostTables) {
    damage.report(corruption(directory.pathOf(nameOf(number, 'ldb')), 'the file is missing'), keys)
  }
  // Logs are often left behind, by a .gitignore or for being empty, and LevelDB opens the database without.
  if (lostLog !== undefined) {
    const message = `${directory.pathOf(lostLog)} is missing, so any writes that were only in that log are lost`
    damage.accept({ file: lostLog, message }, EVERY_KEY)
  }
  return true
}
