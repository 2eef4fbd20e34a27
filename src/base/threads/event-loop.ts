// Our promises resolve in microtasks, so a loop of awaited calls would never let a timer or a socket run.
// The timers come from node:timers, which fake timers and a renderer's own globals leave alone.
import { clearTimeout, setImmediate, setTimeout } from 'node:timers'

const TURN_BUDGET_MS = 1.5
/** Reading the clock costs a tenth of a quick call, so it is read once in this much work. */
const WORK_BETWEEN_CLOCK_READS = 16

let turnStartMs = -1
let work = 0
let hasYielded = false

function startTurn(): void {
  turnStartMs = performance.now()
  setImmediate(endTurn)
}

/** Work that has yielded goes on straight after this, so its next turn is timed from here. */
function endTurn(): void {
  turnStartMs = -1
  if (hasYielded) startTurn()
  hasYielded = false
}

/** True once this turn of the event loop has had its share. `weight` is the work at hand, in entries. */
export function turnIsOver(weight: number): boolean {
  work += weight
  if (work < WORK_BETWEEN_CLOCK_READS) return false
  work = 0
  if (turnStartMs < 0) startTurn()
  else if (performance.now() - turnStartMs > TURN_BUDGET_MS) hasYielded = true
  return hasYielded
}

/** Calls back after `delayMs`, or on the next turn for 0. Keeps the process alive until then. */
export function later(callback: () => void, delayMs: number): void {
  if (delayMs === 0) setImmediate(callback)
  else setTimeout(callback, delayMs)
}

export function pause(delayMs: number): Promise<void> {
  return new Promise((resolve) => later(resolve, delayMs))
}

/** The result of a synchronous read, for an asynchronous API: as it is, or on the next turn if this one is over. */
export function paced<Result>(result: Result, weight: number): Result | Promise<Result> {
  return turnIsOver(weight) ? pause(0).then(() => result) : result
}

/** A timer that does not keep the process alive, and is never set twice. */
export class BackgroundTimer {
  readonly #callback: () => void
  #timeout: NodeJS.Timeout | undefined
  #dueMs = 0

  constructor(callback: () => void) {
    this.#callback = callback
  }

  get isSet(): boolean {
    return this.#timeout !== undefined
  }

  /** Fires within `delayMs`: an earlier setting stands. */
  set(delayMs: number): void {
    const dueMs = performance.now() + delayMs
    if (this.isSet && this.#dueMs <= dueMs) return
    this.cancel()
    this.#dueMs = dueMs
    this.#timeout = setTimeout(() => {
      this.#timeout = undefined
      this.#callback()
    }, delayMs).unref()
  }

  cancel(): void {
    clearTimeout(this.#timeout)
    this.#timeout = undefined
  }
}
