// What a repair found, kept beside the originals: once the store is sound, nobody could work out again what was lost.
import { Buffer } from 'node:buffer'
import type { Directory } from '../base/files/directory.js'
import type { RepairReport } from '../engine/repair/types.js'

export type Findings = Pick<RepairReport, 'problems' | 'suspectRanges'>

export const FINDINGS_NAME = 'report.json'

const isBound = (field: string, value: unknown): boolean => (field === 'gte' || field === 'lt') && value !== undefined

/** Keys are written in hexadecimal. */
export function writeFindings(folder: Directory, findings: Findings): void {
  function toHex(this: Record<string, Uint8Array>, field: string, value: unknown): unknown {
    return isBound(field, value) ? Buffer.from(this[field]).toString('hex') : value
  }
  folder.writeFile(FINDINGS_NAME, Buffer.from(`${JSON.stringify(findings, toHex, 2)}\n`))
}

export function readFindings(folder: Directory): Findings {
  if (!folder.list().includes(FINDINGS_NAME)) return { problems: [], suspectRanges: [] }
  const text = folder.readFile(FINDINGS_NAME).toString()
  return JSON.parse(text, (field, value) => (isBound(field, value) ? Buffer.from(value, 'hex') : value))
}
