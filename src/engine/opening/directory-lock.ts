import { SkipstoneError } from '../../base/errors.js'
import type { Directory } from '../../base/files/directory.js'
import type { Presence, Rival } from '../../base/files/file-system.js'
import { OwnedDirectory } from '../../base/files/owned-directory.js'
import { pause } from '../../base/threads/event-loop.js'

/** How long a rival that came later is given to withdraw. If it does not, it holds the lock. */
const WITHDRAWAL_MS = 2000
/** How long a thread of this process is given to answer, to finish recovering, or to finish closing. */
const ANSWER_MS = 30_000
const LONGEST_PAUSE_MS = 500
const PAUSE_PER_PLACE_MS = 200
const LAST_PLACE = 40

const NO_STALE_LOCKS = 'Deleting files does not help: the lock ends by itself when its holder closes or dies'

export function locked(path: string, reason: string): SkipstoneError {
  return new SkipstoneError('LEVEL_LOCKED', `${path} is locked: ${reason}. ${NO_STALE_LOCKS}`)
}

/** The refusal when a thread of this process has the lock. */
export class LockedHere extends SkipstoneError {
  constructor(path: string) {
    super(
      'LEVEL_LOCKED',
      `${path} is locked: it is open in this process, on a thread that is blocked or does not share it. ${NO_STALE_LOCKS}`,
    )
  }
}

/** How to share the lock with the threads of this process that hold it. */
export interface Sharing<Joined> {
  /** Resolves when they answer, or after `waitMs`. */
  ask(waitMs: number): Promise<void>
  /** Joins them if they have answered. */
  tryJoin(presence: Presence): Joined | undefined
}

function patienceMs(rivals: Rival[], mayShare: boolean): number {
  if (rivals.some((rival) => rival.inThisProcess) && mayShare) return ANSWER_MS
  return rivals.some((rival) => rival.cameFirst) ? 0 : WITHDRAWAL_MS
}

/**
 * The first opener wins only at a moment when all the others have withdrawn. So they stay away ever longer, and
 * the longer the further back they are in a crowd. Once it has won, its offer cuts their pause short.
 */
function backOffMs(rivals: Rival[], round: number): number {
  const place = Math.min(rivals.filter((rival) => rival.cameFirst).length, LAST_PLACE)
  if (place === 0) return 1 + Math.random() * Math.min(2 * round, 10)
  return 1 + Math.random() * Math.min(2 ** round, LONGEST_PAUSE_MS) + (place - 1) * PAUSE_PER_PLACE_MS
}

function refusal(path: string, rivals: Rival[]): SkipstoneError {
  if (rivals.some((rival) => rival.inThisProcess)) return new LockedHere(path)
  const [{ processId }] = rivals
  const holder = processId === 0 ? 'another process' : `process ${processId}`
  return locked(path, `${holder} has it open. Close it there, or open it with readOnly: true`)
}

/** Takes the directory's lock, or with `sharing`, a share in it. `joined` is undefined for the first holder. */
export async function lockDirectory<Joined>(
  directory: Directory,
  sharing?: Sharing<Joined>,
): Promise<{ presence: Presence; joined: Joined | undefined }> {
  // Each kind of rival has its own time, so that a long wait for one does not use up another's.
  const deadlinesMs = new Map<number, number>()
  let presence: Presence | undefined
  try {
    for (let round = 0; ; round++) {
      presence ??= await directory.announce()
      const rivals = await presence.rivals()
      const joined = rivals.some((rival) => rival.inThisProcess) ? sharing?.tryJoin(presence) : undefined
      if (joined !== undefined || rivals.length === 0) {
        await presence.settle().catch(() => {})
        return { presence, joined }
      }
      const allowedMs = patienceMs(rivals, sharing !== undefined)
      const deadlineMs = deadlinesMs.get(allowedMs) ?? performance.now() + allowedMs
      if (performance.now() >= deadlineMs) throw refusal(directory.path, rivals)
      deadlinesMs.set(allowedMs, deadlineMs)
      if (rivals.some((rival) => rival.cameFirst)) {
        await presence.withdraw()
        presence = undefined
      }
      const pauseMs = backOffMs(rivals, round)
      await (sharing === undefined ? pause(Math.min(pauseMs, LONGEST_PAUSE_MS)) : sharing.ask(pauseMs))
    }
  } catch (error) {
    await presence?.withdraw()
    throw error
  }
}

/** Runs `work` with the directory locked against every other thread and process. */
export async function withDirectoryLocked<Result>(
  directory: Directory,
  work: (owned: OwnedDirectory) => Result | Promise<Result>,
): Promise<Result> {
  const { presence } = await lockDirectory(directory)
  try {
    return await work(OwnedDirectory.claim(directory, presence))
  } finally {
    await presence.withdraw()
  }
}
