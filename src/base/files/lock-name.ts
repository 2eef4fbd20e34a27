// The name of a thread's lock file:
//
//   <ticket: 12 hex digits>-<process id>-<host: 4 hex digits><random: 8 hex digits>.lock
//
// A ticket is one above the highest that its thread saw, so names sort in the order of arrival with no clock. The host
// tells apart equal process ids in two containers, or on two machines.
import { Buffer } from 'node:buffer'
import { readlinkSync, statSync } from 'node:fs'
import { hostname } from 'node:os'
import { hashKey } from '../bytes/hash.js'
import { Slice } from '../bytes/slice.js'
import { randomHex } from '../random.js'

const LOCK_NAME = /^([0-9a-f]{12})-(\d+)-([0-9a-f]{4})[0-9a-f]{8}\.lock$/
const LAST_TICKET = 2 ** 48 - 1

export function isLockName(name: string): boolean {
  return LOCK_NAME.test(name)
}

/** Eight hex digits. */
export function digestOf(text: string): string {
  return (hashKey(Slice.of(Buffer.from(text))) >>> 0).toString(16).padStart(8, '0')
}

let ownHost: string | undefined

/** Two Windows machines can have one name, but seldom one drive. */
function firstDrive(): string {
  const root = statSync('C:\\', { throwIfNoEntry: false })
  return `${root?.dev}-${root?.ino}`
}

/** A laptop's host name can change while it runs, so it is used only where a process has no better mark. */
function host(): string {
  if (ownHost !== undefined) return ownHost
  let mark = ''
  try {
    if (process.platform === 'win32') mark = hostname() + firstDrive()
    else if (process.platform === 'linux') mark = readlinkSync('/proc/self/ns/pid')
  } catch {
    // A stranger with our process id is then asked to share, and refused only after a wait.
  }
  ownHost = digestOf(mark).slice(0, 4)
  return ownHost
}

export function newLockName(others: readonly string[]): string {
  const highest = others.reduce((most, name) => Math.max(most, Number.parseInt(name, 16)), 0)
  const ticket = Math.min(highest + 1, LAST_TICKET).toString(16)
  return `${ticket.padStart(12, '0')}-${process.pid}-${host()}${randomHex(8)}.lock`
}

export function holderOf(name: string): { readonly processId: number; readonly inThisProcess: boolean } {
  const [, , processId, itsHost] = LOCK_NAME.exec(name) ?? []
  return { processId: Number(processId ?? 0), inThisProcess: Number(processId) === process.pid && itsHost === host() }
}
