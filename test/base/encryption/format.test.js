import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { entriesIn, readFiles, writeFiles } from '../../engine/repair/sample.js'
import { temporaryDirectory } from '../../support/temporary.js'
import { decrypt, saltOf } from './by-the-docs.js'
import { CLEARED, ENTRIES, IN_LOG, IN_TABLE, KEY, TEXT, writeCrashedStore } from './sample.js'

const FIXTURE = readFiles(fileURLToPath(new URL('../../fixtures/format-2-encrypted', import.meta.url)))

/** Of an entry or an operation, given where its key's length stands. */
function keyAndValue(bytes, at, end) {
  const valueStart = at + 4 + bytes.readUIntLE(at, 3)
  return [bytes.toString('utf8', at + 4, valueStart), bytes.toString('utf8', valueStart, end)]
}

function entriesOfBlock(block) {
  const count = block.readUInt16LE(0)
  const offsets = 4 + block.readUInt16LE(2)
  const starts = Array.from({ length: count }, (_, at) => offsets + 2 * count + block.readUInt16LE(offsets + 2 * at))
  return starts.map((start, at) => keyAndValue(block, start + 8, starts[at + 1]))
}

function u32(number) {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32LE(number)
  return bytes
}

test.for([
  ['the fixture', () => FIXTURE],
  ['a new store', () => writeCrashedStore(temporaryDirectory(), { encryptionKey: KEY, compression: false })],
])('%s can be decrypted from docs/format.md alone', async ([, getFiles]) => {
  const files = await getFiles()
  const namesOf = (type) => [...files.keys()].filter((name) => name.endsWith(type))
  const payloadsOf = (type) => namesOf(type).flatMap((name) => decrypt(KEY, name, files.get(name)))

  const [[, encodings], ...entries] = payloadsOf('.table').slice(0, -1).flatMap(entriesOfBlock)
  expect([encodings, entries]).toEqual(['["utf8","utf8"]', IN_TABLE])
  expect(payloadsOf('.wal').map((record) => keyAndValue(record, 24))).toEqual(IN_LOG)
  const sized = (bytes) => [u32(bytes.length), Buffer.from(bytes)]
  expect(payloadsOf('.ranges')[0].subarray(12)).toEqual(Buffer.concat([CLEARED.gte, CLEARED.lt].flatMap(sized)))

  const named = ['.table', '.wal', '.ranges'].flatMap(namesOf)
  const items = named.flatMap((name) => [u32(Number.parseInt(name, 10)), u32(0), ...sized(saltOf(files.get(name)))])
  const salts = Buffer.concat([u32(named.length), ...items])
  expect(payloadsOf('.manifest')[0].subarray(-salts.length)).toEqual(salts)
})

test('the fixture opens', async () => {
  expect(await entriesIn(writeFiles(temporaryDirectory(), FIXTURE), { ...TEXT, encryptionKey: KEY })).toEqual(ENTRIES)
})
