import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { KEY, OTHER_KEY } from '../base/encryption/sample.js'
import { temporaryDirectory } from '../support/temporary.js'
import { entriesOf, newPath, skipstone, storeWith } from './support.js'

const TEXT = { valueEncoding: 'utf8' }
const HEX = KEY.toString('hex')
const ENTRIES = [['a', '1']]
const encryptedStore = () => storeWith(ENTRIES, { ...TEXT, encryptionKey: KEY })

function fileOf(content) {
  const path = join(temporaryDirectory(), 'key')
  writeFileSync(path, content)
  return path
}

test.for([
  ['get', 'a'],
  ['put', 'b', '2'],
  ['del', 'a'],
  ['scan'],
  ['count'],
  ['stats'],
  ['verify'],
  ['repair'],
  ['compact'],
  ['backup'],
  ['migrate'],
  ['export'],
  ['import'],
])('%s needs the key', async ([name, ...operands]) => {
  const words = [name, await encryptedStore(), ...(name === 'backup' ? [newPath()] : operands)]
  expect(await skipstone(words)).toMatchObject({ code: 8, stderr: expect.stringContaining('with --key-file') })
  expect(await skipstone([...words, '--key-file', fileOf(OTHER_KEY)])).toMatchObject({ code: 8 })
  expect(await skipstone([...words, '--key-file', fileOf(KEY)])).toMatchObject({ code: 0, stderr: '' })
})

test('a file of hex digits may come from any editor or shell', async () => {
  const path = await encryptedStore()
  for (const content of [
    HEX,
    `${HEX}\n`,
    `\ufeff${HEX.toUpperCase()}\r\n`,
    Buffer.from(`\ufeff${HEX}\r\n`, 'utf16le'),
  ]) {
    expect((await skipstone(['get', path, 'a', '--key-file', fileOf(content)])).stdout).toBe('1\n')
  }
})

test('any other file is refused, and a key in place of its name is not repeated', async () => {
  for (const [file, problem] of [
    [HEX, 'there is no such file'],
    [fileOf(''), 'it has 0 bytes'],
    [fileOf(HEX.slice(1)), 'it has 63 digits'],
    [fileOf(Buffer.alloc(5000)), 'it is much longer'],
    [temporaryDirectory(), 'it cannot be read'],
  ]) {
    const { code, stderr } = await skipstone(['put', newPath(), 'a', '1', '--key-file', file])
    expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(problem) })
    expect(stderr).not.toContain(HEX.slice(1, 20))
  }
})

test('backup encrypts, changes the key and decrypts', async () => {
  const [clear, first, second, last] = [await storeWith(ENTRIES, TEXT), newPath(), newPath(), newPath()]
  await skipstone(['backup', clear, first, '--new-key-file', fileOf(KEY)])
  await skipstone(['backup', first, second, '--key-file', fileOf(KEY), '--new-key-file', fileOf(OTHER_KEY)])
  expect(await entriesOf(second, { ...TEXT, encryptionKey: OTHER_KEY })).toEqual(ENTRIES)
  const decrypt = ['backup', second, last, '--key-file', fileOf(OTHER_KEY), '--decrypt']
  expect(await skipstone([...decrypt, '--new-key-file', fileOf(KEY)])).toMatchObject({ code: 2 })
  await skipstone(decrypt)
  expect(await entriesOf(last)).toEqual(ENTRIES)
})
