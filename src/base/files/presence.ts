// The directory lock. Each thread that has the store open holds an empty lock file of its own, with a beacon on it.
//
// A thread that wants the lock first creates its file, and then looks for other live ones. Of two that race,
// at least one sees the other. The lock has no owner to hand it on, so it has no gap when a thread leaves.
import { fstatSync, readdirSync, unlinkSync } from 'node:fs'
import { join } from 'node:path'
import { type HeldLifeSign, holdLifeSign, type LifeSign } from '../threads/life-sign.js'
import { racePoint } from '../threads/race-point.js'
import { type Beacon, beaconIsLit, isWindows, lightBeacon } from './beacon.js'
import { DirectoryMarks, type EraseMark } from './directory-marks.js'
import { type FileStatus, isDiskFull, isSameFile, type Presence, type Rival } from './file-system.js'
import { holderOf, isLockName, newLockName } from './lock-name.js'
import { statusAt, statusOf } from './node-status.js'

/** Garbage collection would close the files of a store that was dropped unclosed, and so fake a death. */
const present = new Set<Presence>()

const lockNamesIn = (directory: string): string[] => readdirSync(directory).filter(isLockName)

function remove(path: string): void {
  try {
    // Not `rmSync`, which on Windows can do nothing, and say nothing, for a path that is not ASCII.
    unlinkSync(path)
  } catch {
    // Its beacon is out, so it locks nothing.
  }
}

class FilePresence implements Presence {
  readonly #directory: string
  readonly #marks: DirectoryMarks
  readonly #life: HeldLifeSign
  /** Marks of arrival cost a millisecond to list, so they are listed again only if there were any. */
  #looksForMarks: boolean
  readonly #name: string
  readonly #path: string
  /** Undefined on a disk too full for an empty file, and for a thread that has no hope of the lock. */
  #beacon: Beacon | undefined
  #created: FileStatus | undefined
  readonly #eraseMarks: (EraseMark | undefined)[] = []
  #wasDeleted: boolean | undefined
  /** Other processes that hold the lock, though their lock files have been deleted. */
  readonly #hiddenHolders: string[]

  constructor(directory: string, marks: DirectoryMarks, life: HeldLifeSign) {
    this.#directory = directory
    this.#marks = marks
    this.#life = life
    const marked = marks.arrivals()
    const listed = lockNamesIn(directory)
    const hidden = marked.filter((name) => !listed.includes(name) && !holderOf(name).inThisProcess)
    // One that has just withdrawn has no file either, but it erased its mark first.
    this.#hiddenHolders = hidden.length === 0 ? [] : marks.arrivals().filter((name) => hidden.includes(name))
    this.#looksForMarks = marked.length > 0
    this.#name = newLockName([...listed, ...marked])
    this.#path = join(directory, this.#name)
  }

  get sign(): LifeSign {
    return this.#life.sign
  }

  async arrive(): Promise<void> {
    // A holder that has lost its file takes a newcomer's file for a second writer's, and stops.
    if (this.#hiddenHolders.length > 0) return
    let failure: unknown
    try {
      this.#beacon = await lightBeacon(this.#path, this.#beaconId(this.#name))
      this.#created = statusAt(this.#path)
    } catch (error) {
      if (!isDiskFull(error)) throw error
      failure = error
      this.#looksForMarks = true
    }
    const eraseMark = await this.#marks.markArrival(this.#name)
    this.#eraseMarks.push(eraseMark)
    if (this.#beacon === undefined && eraseMark === undefined) throw failure
  }

  /**
   * A listing is stale by the time its files are probed: a thread may have joined since, and the one that was
   * listed left. So nobody is present only when a later listing shows nothing but files already found dead.
   */
  async rivals(): Promise<Rival[]> {
    if (this.#hiddenHolders.length > 0) return this.#hiddenHolders.map((name) => this.#rival(name))
    let dead: string[] | undefined
    for (;;) {
      const names = lockNamesIn(this.#directory)
      // A holder in another container took our file for a dead one's before it was locked. We were not seen.
      if (this.#beacon !== undefined && !names.includes(this.#name)) {
        return [{ processId: process.pid, inThisProcess: true, cameFirst: true }]
      }
      if (TESTING) racePoint('lock:listed')
      const others = names.filter((name) => name !== this.#name)
      if (dead !== undefined && others.every((name) => dead?.includes(name))) return this.#markedRivals()
      const rivals: Rival[] = []
      for (const name of others) if (await this.#isLit(name)) rivals.push(this.#rival(name))
      if (rivals.length > 0) return rivals
      dead = others
    }
  }

  async settle(): Promise<void> {
    this.#eraseMarks.push(await this.#marks.markHolding())
    for (const name of lockNamesIn(this.#directory)) {
      if (name !== this.#name && !(await this.#isLit(name))) remove(join(this.#directory, name))
    }
  }

  get hasFile(): boolean {
    return this.#beacon !== undefined
  }

  isInPlace(): boolean {
    const found = statusAt(this.#path)
    if (this.#beacon === undefined || found === undefined) return false
    // Some file systems describe a descriptor and a path differently.
    return isSameFile(found, this.#created) || isSameFile(found, statusOf(this.#beacon.file.fd))
  }

  isContested(names: readonly string[]): boolean {
    return !names.includes(this.#name) && names.some((name) => isLockName(name) && !holderOf(name).inThisProcess)
  }

  wasDeleted(): boolean {
    return this.#wasDeleted ?? (this.#beacon === undefined || fstatSync(this.#beacon.file.fd).nlink === 0)
  }

  async withdraw(): Promise<void> {
    let isOurs = false
    try {
      this.#wasDeleted = this.wasDeleted()
      isOurs = this.isInPlace()
    } catch {
      // The file stays, for the next holder to remove.
    }
    present.delete(this)
    for (const erase of this.#eraseMarks) await erase?.()
    if (isOurs && !isWindows) remove(this.#path)
    await this.#beacon?.putOut()
    if (isOurs && isWindows) remove(this.#path)
    await this.#life.release()
  }

  #markedRivals(): Rival[] {
    if (this.#marks.isHeld()) return [{ processId: 0, inThisProcess: false, cameFirst: true }]
    const marked = this.#looksForMarks ? this.#marks.arrivals() : []
    return marked.filter((name) => name !== this.#name).map((name) => this.#rival(name))
  }

  #rival(name: string): Rival {
    return { ...holderOf(name), cameFirst: name < this.#name }
  }

  #beaconId(name: string): string {
    return `${this.#marks.inode}-${name}`
  }

  #isLit(name: string): Promise<boolean> {
    return beaconIsLit(join(this.#directory, name), this.#beaconId(name))
  }
}

export async function announce(directory: string): Promise<Presence> {
  const marks = new DirectoryMarks(directory)
  const life = await holdLifeSign(directory)
  let presence: FilePresence | undefined
  try {
    presence = new FilePresence(directory, marks, life)
    present.add(presence)
    await presence.arrive()
    return presence
  } catch (error) {
    await (presence?.withdraw() ?? life.release())
    throw error
  }
}
