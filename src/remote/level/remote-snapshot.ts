import { AbstractSnapshot } from 'abstract-level'
import { invalidArgument } from '../../base/errors.js'
import type { Connection } from '../client/connection.js'
import { Lease } from '../client/lease.js'

/** abstract-level's types leave out the constructor's parameter. */
const Snapshot = AbstractSnapshot as new (options: object) => AbstractSnapshot

export class RemoteSnapshot extends Snapshot {
  readonly #lease: Lease

  constructor(connection: Connection, options: object) {
    super(options)
    this.#lease = new Lease(connection, (handle) => connection.call({ method: 'snapshot', handle }))
  }

  /** Makes a call with the handle of the user's `snapshot` option, or with none if there is none. */
  static async callAt<Result>(
    connection: Connection,
    snapshot: unknown,
    call: (handle: number | undefined) => Promise<Result>,
  ): Promise<Result> {
    if (snapshot === undefined || snapshot === null) return call(undefined)
    if (!(snapshot instanceof RemoteSnapshot) || snapshot.#lease.connection !== connection) {
      throw invalidArgument('snapshot', 'a snapshot of this database', snapshot)
    }
    return snapshot.#lease.explain(call(snapshot.#lease.handle))
  }

  async _close(): Promise<void> {
    this.#lease.release()
  }
}
