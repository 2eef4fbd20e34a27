// Gets the space of expired entries back on an idle store.
//
// Once a store has held a put that expires, each of the user's threads looks it over every few seconds, since the one
// that wrote it may die. A timer set for the next expiry would miss other threads' writes, and a computer's sleep.
import { NEVER } from '../../base/keys/expiry.js'
import { KIB } from '../../base/limits.js'
import { BackgroundTimer } from '../../base/threads/event-loop.js'
import type { Memtable } from '../../memtable/memtable.js'
import { ExpiryTally } from '../../sstable/expiry-tally.js'
import type { Reader } from '../read/reader.js'
import type { View } from '../read/view.js'
import type { Control } from '../shared/control.js'
import { totalBytes } from '../versions/version.js'
import { isClockStarted, startClock } from './clock.js'

const PERIOD_MS = 2000
/** Early flushes lead to merges. So one must free this much, and this share of the store. */
const LEAST_FLUSHED_BYTES = 64 * KIB
const LEAST_FLUSHED_SHARE = 1 / 64

export interface AlarmHooks {
  /** Asks for maintenance, and first for the writes up to `flushThrough` to leave the memtable. */
  request(flushThrough?: number): void
  tellOthers(): void
}

export class ExpiryAlarm {
  readonly #control: Control
  readonly #reader: Reader
  readonly #hooks: AlarmHooks
  readonly #timer = new BackgroundTimer(() => this.#ring())
  #isEnabled: boolean
  #isInUse = false
  /** Of the active memtable's writes, up to a sequence number. */
  #tallied: { readonly memtable: Memtable; readonly tally: ExpiryTally; through: number } | undefined

  /** One that is not enabled only starts the clock. */
  constructor(control: Control, reader: Reader, hooks: AlarmHooks, isEnabled: boolean) {
    this.#control = control
    this.#reader = reader
    this.#hooks = hooks
    this.#isEnabled = isEnabled
  }

  /** For a thread that has just opened the store. */
  start(): void {
    try {
      if (this.#reader.withView(undefined, (view) => view.hasExpiry)) this.noteUse()
    } catch {
      // The next read reports it.
    }
    this.followOthers()
  }

  /** Called before a put that expires is committed. */
  noteUse(): void {
    if (this.#isInUse) return
    startClock(this.#control)
    this.followOthers()
    this.#hooks.tellOthers()
  }

  followOthers(): void {
    if (this.#isInUse || !isClockStarted(this.#control)) return
    this.#isInUse = true
    if (this.#isEnabled) this.#timer.set(PERIOD_MS)
  }

  stop(): void {
    this.#isEnabled = false
    this.#timer.cancel()
  }

  #ring(): void {
    this.#timer.set(PERIOD_MS)
    try {
      const nowMs = Date.now()
      const { version, sequence, flushAtMs } = this.#reader.withView(undefined, (view, visible) => ({
        version: view.version,
        sequence: visible,
        flushAtMs: this.#flushAtMs(view, visible),
      }))
      if (flushAtMs <= nowMs) this.#hooks.request(sequence)
      else if (version.tables.some((table) => table.info.rewriteAtMs <= nowMs)) this.#hooks.request()
    } catch {
      // Whatever is wrong, the next read or write reports it to someone who can act on it.
    }
  }

  /** Writers keep no tally, which would be shared, and cost each of them. */
  #flushAtMs({ memtables: [memtable], version }: View, sequence: number): number {
    if (!memtable.hasExpiry) return NEVER
    if (this.#tallied?.memtable !== memtable) this.#tallied = { memtable, tally: new ExpiryTally(), through: 0 }
    const { tally, through } = this.#tallied
    memtable.forEachVersion(through, sequence, (entry) => tally.add(entry))
    this.#tallied.through = sequence
    return tally.rewriteAtMs(Math.max(LEAST_FLUSHED_BYTES, LEAST_FLUSHED_SHARE * totalBytes(version.tables)))
  }
}
