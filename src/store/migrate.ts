import { resolve } from 'node:path'
import { SkipstoneError } from '../base/errors.js'
import { Directory } from '../base/files/directory.js'
import { checkPath, type OpenRequest, resolveOptions } from '../engine/options.js'
import { storeExists } from '../engine/recovery.js'
import type { RepairOptions } from '../engine/repair/types.js'
import { Inventory, storeNotFound } from '../engine/versions/inventory.js'
import { type MigrationReport, migrate } from '../leveldb/migration.js'

/** The option `migrate`. Whatever is not a LevelDB database is left for the open to deal with. */
export async function migrateBeforeOpen(path: string, request: OpenRequest): Promise<void> {
  const directory = Directory.find(request.fileSystem, resolve(path))?.withKey(request.key)
  if (directory === undefined || !new Inventory(directory).holdsLevelDb) return
  if (request.errorIfExists) throw storeExists(directory.path)
  if (request.readOnly) {
    const message = `${directory.path} holds a LevelDB database. To migrate it, open it once without readOnly`
    throw new SkipstoneError('LEVEL_READONLY', message)
  }
  await migrate(directory, request, {})
}

/** Converts without opening. A Skipstone store or an empty directory is left alone; anything else is refused. */
export async function migrateDirectory(path: string, options: RepairOptions = {}): Promise<MigrationReport> {
  checkPath(path)
  const request = resolveOptions(options)
  const directory = Directory.find(request.fileSystem, resolve(path))?.withKey(request.key)
  if (directory === undefined) throw storeNotFound(path, 'there is nothing to migrate')
  const report = await migrate(directory, request, options)
  new Inventory(directory).refuseIfForeign()
  return report
}
