// Which of the user's threads have a store open. They come and go under the commit lock.
import { MAX_USER_THREADS } from '../../base/limits.js'
import type { CommitOrder } from '../shared/commit-order.js'
import { type Control, Word } from '../shared/control.js'
import { Role, type ThreadTable, tooManyThreads } from '../shared/thread-table.js'

export class Membership {
  readonly #control: Control
  readonly #threads: ThreadTable
  readonly #order: CommitOrder

  constructor(control: Control, threads: ThreadTable, order: CommitOrder) {
    this.#control = control
    this.#threads = threads
    this.#order = order
  }

  get isAlone(): boolean {
    return this.#threads.liveUserCount === 1
  }

  /** For the thread that has made the store's memory. */
  found(): void {
    this.#threads.setRole(Role.User)
  }

  /**
   * False if the store's users have all closed or died. One who is alive now, with our presence already in the
   * directory, shows that the lock has been held without a gap since this memory was made. `check` may refuse.
   */
  tryJoin(check: () => void): boolean {
    const threads = this.#threads
    const isOpen = (): boolean => this.#control.load(Word.Closed) === 0 && threads.liveUserCount > 0
    // Checked before the lock too: taking it from a dead thread would touch files that may be another's by now.
    if (!isOpen()) return false
    return this.#order.withLock(() => {
      if (!isOpen()) return false
      check()
      this.#order.reap()
      if (threads.liveUserCount >= MAX_USER_THREADS) throw tooManyThreads()
      threads.setRole(Role.User)
      return true
    })
  }

  /** True for the last user, after whom nobody joins. */
  leave(): boolean {
    return this.#order.withLock(() => {
      this.#order.reap()
      this.#threads.setRole(Role.Guest)
      if (this.#threads.liveUserCount > 0) return false
      this.#control.store(Word.Closed, 1)
      return true
    })
  }
}
