// A mark shows a thread's presence in a directory with no file in it, and so outlasts the deletion of its lock file.
//
//   Linux     an abstract socket named for the directory and the lock file, which others find in /proc/net/unix
//   Windows   none: a lock file that is held cannot be deleted
//   the rest  a shared lock on the directory itself
import { closeSync, constants, openSync, readFileSync, statSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { codeOf } from '../errors.js'
import { isLinux, isWindows, listen, O_EXLOCK, O_SHLOCK } from './beacon.js'
import { digestOf } from './lock-name.js'

export type EraseMark = () => unknown

export class DirectoryMarks {
  /** Part of each beacon's name, so that a copy of a directory in use is not locked too. */
  readonly inode: string
  readonly #path: string
  readonly #prefix: string

  constructor(path: string) {
    const { dev, ino } = statSync(path, { bigint: true })
    this.inode = ino.toString(16)
    this.#path = path
    // With the path, as some file systems give every directory the same inode number.
    this.#prefix = `in-${this.inode}-${digestOf(`${dev}:${path}`)}-`
  }

  /** For a thread that wants the lock. Undefined where no such mark can be made. */
  async markArrival(lockName: string): Promise<EraseMark | undefined> {
    const server = isLinux ? await listen(this.#prefix + lockName).catch(() => undefined) : undefined
    return server && (() => server.close())
  }

  /** The lock files' names in the marks of arrival. */
  arrivals(): string[] {
    if (!isLinux) return []
    try {
      const pattern = new RegExp(`(?<=@skipstone-${this.#prefix})[\\w-]+\\.lock`, 'g')
      return readFileSync('/proc/net/unix', 'latin1').match(pattern) ?? []
    } catch {
      return []
    }
  }

  /** For a thread that holds or shares the lock. */
  async markHolding(): Promise<EraseMark | undefined> {
    if (isLinux || isWindows) return undefined
    const directory = await open(this.#path, constants.O_RDONLY | O_SHLOCK).catch(() => undefined)
    return directory && (() => directory.close())
  }

  isHeld(): boolean {
    if (isLinux || isWindows) return false
    try {
      closeSync(openSync(this.#path, constants.O_RDONLY | O_EXLOCK | constants.O_NONBLOCK))
      return false
    } catch (error) {
      return codeOf(error) === 'EAGAIN'
    }
  }
}
