import type { AbstractLevel } from 'abstract-level'
import { invalidArgument } from '../../base/errors.js'
import { GATEWAY, type Gateway } from '../../store/gateway/types.js'
import type { Writes } from '../../store/types.js'
import { flag, integer, record } from '../wire/parse-request.js'
import type { Port } from '../wire/port.js'
import type { Limits } from '../wire/protocol.js'
import type { Database } from './key-space.js'
import { PortServer } from './port-server.js'
import { ServedLevel } from './served-level.js'
import { ServedStore } from './served-store.js'

export interface ServeOptions extends Partial<Limits> {
  /** Refuse every write with `LEVEL_READONLY`. Default false. */
  readOnly?: boolean
}

export interface Server {
  /** Resolves once serving has ended, from either side, and all that the client held has been freed. */
  readonly closed: Promise<void>
  /** Takes no more calls, aborts open transactions, answers the calls under way, and closes the port. The database stays open. */
  close(): Promise<void>
}

const DEFAULT_LIMITS: Limits = {
  maxIterators: 1024,
  maxSnapshots: 1024,
  maxCallsInFlight: 64,
  maxMessageBytes: 64 * 1024 * 1024,
  maxTurnMs: 250,
}

/**
 * Serves a store, a collection, or an abstract-level database or sublevel, to the other end of `port`, which it does not
 * trust. `RemoteLevel` is a client of any of them, and `connect` of the first two.
 */
export function serve<Format, Key, Value>(
  db: AbstractLevel<Format, Key, Value> | Writes<Key, Value>,
  port: Port,
  options: ServeOptions = {},
): Server {
  const { [GATEWAY]: gateway, hasMany } = Object(db) as { [GATEWAY]?: () => Gateway; hasMany?: unknown }
  if (gateway === undefined && typeof hasMany !== 'function') {
    throw invalidArgument('db', 'a store, a collection, or an abstract-level 3 database', db)
  }
  const { readOnly, limits } = parseOptions(options)
  const served = gateway
    ? new ServedStore(gateway.call(db), limits)
    : new ServedLevel(db as unknown as Database, limits)
  return new PortServer(served, port, limits, readOnly)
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
