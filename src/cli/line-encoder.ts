import { Buffer } from 'node:buffer'
import { isInSublevel, sublevelPrefix } from '../base/keys/sublevels.js'
import { type EncodingNames, settleNames } from '../encodings/collection-encodings.js'
import { OWN_RECORD } from '../engine/catalog.js'
import type { StoredWrite } from './byte-store.js'
import type { CommandLine } from './command.js'
import type { Encoding } from './encode.js'
import { bytesOfField, type EntryLine } from './entry-line.js'
import { parseJson } from './json-text.js'
import { agrees, encodingOf, namesFor, type Records, type Role, type Used } from './records.js'

export interface ImportedEntry extends StoredWrite {
  /** Neither the line, a flag nor a record said how to store the value. */
  readonly isTextByDefault: boolean
}

/** An encoding that the line names wins, then a flag, then a record. Without `records`, it is as for an empty store. */
export function encodeLine(line: EntryLine, command: CommandLine, records: Records | undefined): ImportedEntry {
  const { collection = command.flags.collection, collectionEncodings, expiresAt } = line
  const chosen = { key: line.key.named ?? command.keyEncoding, value: line.value.named ?? command.valueEncoding }
  const encodingBy = (role: Role, record: EncodingNames | undefined): Encoding =>
    chosen[role] === 'auto' ? encodingOf(record, role) : chosen[role]

  if (collection !== undefined) {
    const names = records?.of(collection) ?? collectionEncodings ?? namesFor(chosen)
    checkAgreement(collection, line, names)
    const key = bytesOfField('key', line.key.json, encodingBy('key', names))
    const value = bytesOfField('value', line.value.json, encodingBy('value', names))
    const isSure =
      collectionEncodings !== undefined || line.value.named !== undefined || !Object.values(chosen).includes('auto')
    records?.noteIn(collection, names, isSure)
    const storedKey = Buffer.concat([Buffer.from(sublevelPrefix(collection)), key])
    return { storedKey, value, expiresAt, isTextByDefault: false }
  }

  const own = records?.of(OWN_RECORD)
  const keyEncoding = encodingBy('key', own && isSublevelText(line.key.json) ? undefined : own)
  const storedKey = bytesOfField('key', line.key.json, keyEncoding)
  const record = records?.ofStoredKey(storedKey)
  const used = { key: keyEncoding, value: encodingBy('value', record) }
  const value = bytesOfField('value', line.value.json, used.value)
  records?.noteOwn(storedKey, used, true)
  return { storedKey, value, expiresAt, isTextByDefault: used.value === 'auto' && record === undefined }
}

function isSublevelText(json: Buffer): boolean {
  const key = parseJson(json.toString())
  return typeof key === 'string' && isInSublevel(key)
}

/** A line from a collection with other encodings would store what the app cannot read. */
function checkAgreement(collection: string, line: EntryLine, names: EncodingNames): void {
  const named: Used = { key: line.key.named ?? 'hex', value: line.value.named ?? 'hex' }
  if (line.collectionEncodings !== undefined) settleNames(collection, line.collectionEncodings, names)
  else if (!agrees(names, named))
    settleNames(collection, { keyEncoding: line.key.named, valueEncoding: line.value.named }, names)
}
