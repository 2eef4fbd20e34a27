// The cold keys of reads that were called together are fetched together, so that neighbours share a trip to the disk.
import { KIB } from '../../base/limits.js'
import { pause, turnIsOver } from '../../base/threads/event-loop.js'
import type { Fetched, Stretch } from '../../sstable/table-file.js'

/** Twice the threads of Node's pool, so that none idles, and the app's own file work is not left far behind. */
const FETCHES_IN_FLIGHT = 8
/** A disk reads this much sooner than it serves a second request. */
const BRIDGED_GAP_BYTES = 64 * KIB
export const LONGEST_FETCH_BYTES = 512 * KIB

/** A key whose read is waiting for `wanted`. */
export interface ColdKey {
  readonly wanted: Stretch
  /** Never throws. It may add the key to the group again. */
  retry(arrived: Fetched): void
}

const forming = new WeakMap<object, FetchGroup>()

export class FetchGroup {
  #cold: ColdKey[] = []
  /** The calls that may still add keys for the first time. */
  #joining = 0
  readonly #owner: object

  private constructor(owner: object) {
    this.#owner = owner
  }

  /** The caller must say when it `hasAddedAll`. Others can join until just after the first has, so none waits for ever. */
  static join(owner: object): FetchGroup {
    const group = forming.get(owner) ?? new FetchGroup(owner)
    forming.set(owner, group)
    group.#joining++
    return group
  }

  add(key: ColdKey): void {
    this.#cold.push(key)
  }

  async hasAddedAll(): Promise<void> {
    await undefined
    if (forming.get(this.#owner) === this) forming.delete(this.#owner)
    if (--this.#joining > 0) return
    while (this.#cold.length > 0) {
      const runs = neighbours(this.#cold).values()
      this.#cold = []
      await Promise.all(Array.from({ length: FETCHES_IN_FLIGHT }, () => fetchEach(runs)))
    }
  }
}

async function fetchEach(runs: Iterable<ColdKey[]>): Promise<void> {
  for (const run of runs) {
    const { file, start } = run[0].wanted
    const end = run.reduce((furthest, { wanted }) => Math.max(furthest, wanted.end), 0)
    const arrived = await file.fetch(start, end)
    for (const key of run) {
      key.retry(arrived)
      if (turnIsOver(1)) await pause(0)
    }
  }
}

/** Runs of keys that one fetch each can serve. */
function neighbours(keys: ColdKey[]): ColdKey[][] {
  keys.sort((a, b) => a.wanted.file.number - b.wanted.file.number || a.wanted.start - b.wanted.start)
  const runs: ColdKey[][] = []
  let last: Stretch | undefined
  for (const key of keys) {
    const { file, start, end } = key.wanted
    const run = runs[runs.length - 1]
    const isNear = last?.file === file && start - last.end <= BRIDGED_GAP_BYTES
    if (isNear && (end === last?.end || end - run[0].wanted.start <= LONGEST_FETCH_BYTES)) run.push(key)
    else runs.push([key])
    last = key.wanted
  }
  return runs
}
