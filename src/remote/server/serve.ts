import type { AbstractLevel } from 'abstract-level'
import { invalidArgument } from '../../base/errors.js'
import { flag, integer, record } from '../wire/parse-request.js'
import type { Port } from '../wire/port.js'
import type { Limits } from '../wire/protocol.js'
import type { Database } from './key-space.js'
import { PortServer } from './port-server.js'
import { ServedLevel } from './served-level.js'

export interface ServeOptions extends Partial<Limits> {
  /** Refuse every write with `LEVEL_READONLY`. Default false. */
  readOnly?: boolean
}

export interface Server {
  /** Resolves once serving has ended, from either side, and all that the client held has been freed. */
  readonly closed: Promise<void>
  /** Takes no more calls, answers those under way, and closes the port. The database stays open. */
  close(): Promise<void>
}

const DEFAULT_LIMITS: Limits = {
  maxIterators: 1024,
  maxSnapshots: 1024,
  maxCallsInFlight: 64,
  maxMessageBytes: 64 * 1024 * 1024,
}

/** Serves a database, or one sublevel, to the `RemoteLevel` at the other end of `port`, which it does not trust. */
export function serve<Format, Key, Value>(
  db: AbstractLevel<Format, Key, Value>,
  port: Port,
  options: ServeOptions = {},
): Server {
  if (typeof db?.hasMany !== 'function') throw invalidArgument('db', 'an abstract-level 3 database', db)
  const { readOnly, limits } = parseOptions(options)
  return new PortServer(new ServedLevel(db as unknown as Database, limits), port, limits, readOnly)
}

/** An unknown name is refused, since a misspelt `readOnly` would leave the database open to writes. */
function parseOptions(options: unknown): { readOnly: boolean; limits: Limits } {
  const { readOnly = false, ...given } = record('options', options)
  const limits = { ...DEFAULT_LIMITS }
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(limits, name)) {
      throw invalidArgument('An option of serve()', `one of readOnly, ${Object.keys(limits).join(', ')}`, name)
    }
    if (value !== undefined) limits[name as keyof Limits] = integer(name, value, 1)
  }
  return { readOnly: flag('readOnly', readOnly), limits }
}
