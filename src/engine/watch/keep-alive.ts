import { clearInterval, setInterval } from 'node:timers'

const TICK_MS = 1000

/** Keeps the process alive while anyone holds it, and ticks meanwhile. One timer serves a whole run of short holds. */
export class KeepAlive {
  readonly #onTick: () => void
  #timer: NodeJS.Timeout | undefined
  #holders = 0

  constructor(onTick: () => void) {
    this.#onTick = onTick
  }

  hold(): void {
    this.#holders++
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS)
    this.#timer.ref()
  }

  release(): void {
    if (--this.#holders === 0) this.#timer?.unref()
  }

  #tick(): void {
    if (this.#holders > 0) this.#onTick()
    else {
      clearInterval(this.#timer)
      this.#timer = undefined
    }
  }
}
