import { formatBytes } from './figures.js'
import type { Screen } from './screen.js'

const REDRAW_MS = 100
const BAR_CELLS = 24
const SWEEP_CELLS = 4
const ERASE_TO_END = '\x1b[K'

/** One line of a terminal, redrawn in place. While the total is unknown, a block sweeps along it. */
export class ProgressBar {
  readonly #screen: Screen
  readonly #label: string
  readonly #startMs = performance.now()
  readonly #timer = setInterval(() => this.#draw(), REDRAW_MS).unref()
  #drawnMs = 0
  #done = 0
  #total = 0
  #format = formatBytes

  constructor(screen: Screen, label: string) {
    this.#screen = screen
    this.#label = label
    this.#draw()
  }

  /** `total` is 0 if unknown. This draws too, as work that never yields would starve the timer. */
  readonly update = (done: number, total: number, format = formatBytes): void => {
    this.#done = done
    this.#total = total
    this.#format = format
    if (done === total || performance.now() - this.#drawnMs >= REDRAW_MS) this.#draw()
  }

  erase(): void {
    clearInterval(this.#timer)
    this.#screen.write(`\r${ERASE_TO_END}`)
  }

  #draw(): void {
    this.#drawnMs = performance.now()
    const elapsedMs = this.#drawnMs - this.#startMs
    const figures = this.#done > 0 ? [this.#format(this.#done)] : []
    let cells = '░'.repeat(Math.floor(elapsedMs / REDRAW_MS) % (BAR_CELLS - SWEEP_CELLS + 1)) + '█'.repeat(SWEEP_CELLS)
    if (this.#total > 0) {
      const share = Math.min(this.#done / this.#total, 1)
      cells = '█'.repeat(share * BAR_CELLS)
      figures.unshift(`${Math.floor(share * 100)}%`)
    }
    const line = [this.#label, cells.padEnd(BAR_CELLS, '░'), ...figures, `${Math.floor(elapsedMs / 1000)} s`].join('  ')
    // A line that wrapped could not be drawn over.
    this.#screen.write(`\r${line.slice(0, (this.#screen.columns || 80) - 1)}${ERASE_TO_END}`)
  }
}

/** Shows a bar during `work`, if there is a terminal to draw it on. */
export type WithProgress = <Result>(
  label: string,
  work: (bar: ProgressBar | undefined) => Promise<Result>,
) => Promise<Result>

export function progressOn(screen: Screen): WithProgress {
  return async (label, work) => {
    const bar = screen.isTTY && process.env.TERM !== 'dumb' ? new ProgressBar(screen, label) : undefined
    try {
      return await work(bar)
    } finally {
      bar?.erase()
    }
  }
}
