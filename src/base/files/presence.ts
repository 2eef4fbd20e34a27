// The directory lock. Each thread that has the store open holds a file of its own:
//
//   <time in ms, hex>-<process id>-<random, hex>.lock      holding the thread's LifeSign
//
// A thread that wants the lock first creates its file, and then looks for other live ones. Of two that race,
// at least one sees the other. The lock has no owner to hand it on, so it has no gap when a thread leaves.
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  decodeLifeSign,
  encodeLifeSign,
  isAlive,
  LIFE_SIGN_BYTES,
  type LifeSign,
  newLifeSign,
} from '../threads/life-sign.js'
import { racePoint } from '../threads/race-point.js'
import { type Beacon, beaconIsLit, lightBeacon } from './beacon.js'
import type { Presence, Rival } from './file-system.js'

const PRESENCE_NAME = /^[0-9a-f]{12}-(\d+)-[0-9a-f]{12}\.lock$/

export function isPresenceName(name: string): boolean {
  return PRESENCE_NAME.test(name)
}

const hex = (value: number): string => Math.floor(value).toString(16).padStart(12, '0')

/** Twelve digits, for a name that no other thread or process will choose. */
export const randomHex = (): string => hex(Math.random() * 2 ** 48)

/** Garbage collection would close the file of a store that was dropped unclosed, and so fake a death. */
const lit = new Set<Beacon>()

function remove(path: string): void {
  try {
    rmSync(path, { force: true })
  } catch {
    // Its beacon is out, so it locks nothing.
  }
}

/** Containers can have equal process ids, so the file's life sign has the last word. */
function isOurs(path: string): boolean {
  try {
    const content = readFileSync(path)
    return content.length < LIFE_SIGN_BYTES || isAlive(decodeLifeSign(content))
  } catch {
    return true
  }
}

class FilePresence implements Presence {
  readonly sign: LifeSign
  readonly #directory: string
  readonly #directoryId: string
  readonly #name: string
  readonly #beacon: Beacon

  constructor(directory: string, directoryId: string, name: string, beacon: Beacon) {
    this.sign = newLifeSign(beacon.file.fd)
    this.#directory = directory
    this.#directoryId = directoryId
    this.#name = name
    this.#beacon = beacon
    lit.add(beacon)
  }

  /**
   * A listing is stale by the time its files are probed: a thread may have joined since, and the one that was
   * listed left. So nobody is present only when a later listing shows nothing but files already found dead.
   */
  async rivals(): Promise<Rival[]> {
    let dead: string[] | undefined
    for (;;) {
      const names = readdirSync(this.#directory)
      // A holder in another container took our file for a dead one's before it was locked. We were not seen.
      if (!names.includes(this.#name)) return [{ processId: process.pid, inThisProcess: true, cameFirst: true }]
      if (TESTING) racePoint('lock:listed')
      const others = this.#others(names)
      if (dead !== undefined && others.every((name) => dead?.includes(name))) return []
      const rivals: Rival[] = []
      for (const name of others) if (await this.#isLit(name)) rivals.push(this.#rival(name))
      if (rivals.length > 0) return rivals
      dead = others
    }
  }

  async tidy(): Promise<void> {
    for (const name of this.#others(readdirSync(this.#directory))) {
      if (!(await this.#isLit(name))) remove(join(this.#directory, name))
    }
  }

  async withdraw(): Promise<void> {
    remove(join(this.#directory, this.#name))
    lit.delete(this.#beacon)
    await this.#beacon.putOut()
  }

  #rival(name: string): Rival {
    const processId = Number(PRESENCE_NAME.exec(name)?.[1])
    const inThisProcess = processId === process.pid && isOurs(join(this.#directory, name))
    return { processId, inThisProcess, cameFirst: name < this.#name }
  }

  #others(names: string[]): string[] {
    return names.filter((name) => isPresenceName(name) && name !== this.#name)
  }

  #isLit(name: string): Promise<boolean> {
    return beaconIsLit(join(this.#directory, name), `${this.#directoryId}-${name}`)
  }
}

export async function announce(directory: string, needsSign = true): Promise<Presence> {
  // The inode is part of the beacon's name, so that a copy of a directory in use is not locked too.
  const directoryId = statSync(directory, { bigint: true }).ino.toString(16)
  const name = `${hex(Date.now())}-${process.pid}-${randomHex()}.lock`
  const beacon = await lightBeacon(join(directory, name), `${directoryId}-${name}`)
  const presence = new FilePresence(directory, directoryId, name, beacon)
  try {
    writeFileSync(beacon.file.fd, encodeLifeSign(presence.sign))
  } catch (error) {
    if (!needsSign) return presence
    await presence.withdraw()
    throw error
  }
  return presence
}
