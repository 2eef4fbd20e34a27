// The time by which maintenance may take entries to have expired.
//
// 1. It is never later than a time that one of the user's threads has told. So a worker drops nothing that a
//    program with a fake clock can still read.
// 2. Nothing is told until the store is first found to hold a put that expires, and so no clock is read.
// 3. The clock is read before the snapshots' times. A snapshot that is missed reads the clock later than we did.
import { type Control, Counter } from '../shared/control.js'
import type { ThreadTable } from '../shared/thread-table.js'

/** No entry has expired by this time. */
export const BEFORE_ANY_EXPIRY = -1

/** BEFORE_ANY_EXPIRY until the clock is started. */
export function toldTimeMs(control: Control): number {
  return control.counter(Counter.ToldTime) - 1
}

export function isClockStarted(control: Control): boolean {
  return toldTimeMs(control) !== BEFORE_ANY_EXPIRY
}

export function startClock(control: Control): void {
  control.setCounter(Counter.ToldTime, Math.floor(Date.now()) + 1)
}

/** For the user's threads. */
export function tellTime(control: Control): void {
  if (isClockStarted(control)) startClock(control)
}

/** What has expired by this time, no reader can see. */
export function expiryHorizonMs(control: Control, threads: ThreadTable): number {
  if (!isClockStarted(control)) return BEFORE_ANY_EXPIRY
  const nowMs = Math.min(Date.now(), toldTimeMs(control))
  return Math.min(nowMs, threads.earliestSnapshotTimeMs)
}
