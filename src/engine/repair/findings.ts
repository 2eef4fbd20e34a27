// What a repair found, kept on disk: once the store is sound, nobody could work out again what was lost.
// It holds keys, so in an encrypted store the JSON is wrapped: { "encrypted": the base64 of a framed file that holds it }.
import { Buffer } from 'node:buffer'
import type { StoreKey } from '../../base/encryption/store-key.js'
import type { Directory } from '../../base/files/directory.js'
import type { FileId } from '../../base/files/file-format.js'
import { framedFile, unframe } from '../../base/files/framing.js'
import type { RepairReport } from './types.js'

export type Findings = Pick<RepairReport, 'problems' | 'suspectRanges'>

export const FINDINGS_NAME = 'report.json'
/** No file of a store has this number. */
const FINDINGS_ID: FileId = { type: 'ranges', number: 0 }

const isBound = (field: string, value: unknown): boolean => (field === 'gte' || field === 'lt') && value !== undefined

/** Keys are written in hexadecimal. */
export function writeFindings(folder: Directory, findings: Findings, key: StoreKey | undefined): void {
  function toHex(this: Record<string, Uint8Array>, field: string, value: unknown): unknown {
    return isBound(field, value) ? Buffer.from(this[field]).toString('hex') : value
  }
  let text = JSON.stringify(findings, toHex, 2)
  if (key !== undefined) {
    text = JSON.stringify({ encrypted: framedFile(key, FINDINGS_ID, Buffer.from(text)).toString('base64') })
  }
  folder.writeFile(FINDINGS_NAME, Buffer.from(`${text}\n`))
}

export function readFindings(folder: Directory, key: StoreKey | undefined): Findings {
  if (!folder.list().includes(FINDINGS_NAME)) return { problems: [], suspectRanges: [] }
  let text = folder.readFile(FINDINGS_NAME).toString()
  if (key !== undefined) {
    const stored = Buffer.from(JSON.parse(text).encrypted ?? '', 'base64')
    text = unframe(key, FINDINGS_ID, stored, folder.pathOf(FINDINGS_NAME)).toString()
  }
  return JSON.parse(text, (field, value) => (isBound(field, value) ? Buffer.from(value, 'hex') : value))
}
