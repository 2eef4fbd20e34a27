import { Buffer } from 'node:buffer'
import { basename } from 'node:path'
import { Corruption } from '../base/errors.js'
import type { KeyRange } from '../base/keys/key-range.js'
import type { Problem, SuspectRange } from '../engine/repair/types.js'

/** What is wrong with LevelDB's files. A migration stops at the first damage, and a repair notes it and reads on. */
export class Damage {
  /** The first of each file, by its name. */
  readonly problems = new Map<string, Problem>()
  readonly suspectRanges: SuspectRange[] = []
  readonly #isTolerated: boolean

  constructor(isTolerated: boolean) {
    this.#isTolerated = isTolerated
  }

  /** Throws `error`, unless it is corruption and this is a repair. `suspects` are the keys that it puts in doubt. */
  report(error: unknown, suspects: KeyRange | undefined): void {
    if (!this.#isTolerated || !(error instanceof Corruption)) throw error
    const file = basename(error.path)
    this.accept({ file, message: `${error.path} is damaged: ${error.problem}` }, suspects)
  }

  /** For what does not stop a migration either. */
  accept(problem: Problem, suspects: KeyRange | undefined): void {
    const { file } = problem
    if (!this.problems.has(file)) this.problems.set(file, problem)
    if (suspects === undefined) return
    const gte = Buffer.from(suspects.lower.subarray())
    const lt = suspects.upper && Buffer.from(suspects.upper.subarray())
    // Damage comes in stretches, which are joined.
    const last = this.suspectRanges.at(-1)
    if (last?.file !== file || gte.compare(last.gte) < 0 || (last.lt !== undefined && gte.compare(last.lt) > 0)) {
      this.suspectRanges.push({ gte, lt, file })
    } else if (last.lt !== undefined && (lt === undefined || lt.compare(last.lt) > 0)) last.lt = lt
  }
}
