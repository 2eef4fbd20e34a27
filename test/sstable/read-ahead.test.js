import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ByteBuffer } from '../../build/base/bytes/byte-buffer.js'
import { ReadAhead } from '../../build/sstable/read-ahead.js'

const FRAME_BYTES = 2000
const FRAMES = 200
const LIMIT = FRAMES * FRAME_BYTES
const forward = Array.from({ length: FRAMES }, (_, index) => index * FRAME_BYTES)

/** Counts its reads, and fails any that covers `badByte`. */
function fileOf(salt, badByte = -1) {
  const content = Buffer.alloc(LIMIT).map((_, at) => (at % 251) + (at >> 8) + salt)
  const lengths = []
  const read = (target, length, position) => {
    lengths.push(length)
    if (position <= badByte && badByte < position + length) throw new Error('bad sector')
    expect(content.copy(target, 0, position, position + length)).toBe(length)
  }
  return { content, lengths, read }
}

function checkRead(readAhead, file, offset, length = FRAME_BYTES) {
  const target = new ByteBuffer()
  target.reset(length)
  readAhead.read(file, offset, target, LIMIT)
  expect(target.subarray().equals(file.content.subarray(offset, offset + length))).toBe(true)
}

test('it gives the bytes asked for, through steps both ways, jumps and changes of file', () => {
  const files = [fileOf(0), fileOf(1)]
  const move = fc.record({
    kind: fc.constantFrom('next', 'next', 'next', 'previous', 'previous', 'jump', 'other file'),
    length: fc.oneof({ arbitrary: fc.integer({ min: 1, max: 3000 }), weight: 9 }, fc.integer({ min: 1, max: 50_000 })),
    place: fc.nat(LIMIT),
  })
  const check = (moves) => {
    const readAhead = new ReadAhead()
    let [which, start, end] = [0, 0, 0]
    for (const { kind, length, place } of moves) {
      if (kind === 'other file') which = 1 - which
      start = Math.max(0, Math.min({ previous: start - length, jump: place }[kind] ?? end, LIMIT - length))
      end = start + length
      checkRead(readAhead, files[which], start, length)
    }
  }
  fc.assert(fc.property(fc.array(move, { size: 'medium' }), check), { seed: 1, numRuns: 100 })
})

test.each([
  ['forward', forward],
  ['backward', forward.toReversed()],
  ['with gaps', forward.filter((_, index) => index % 5 < 3)],
])('a walk %s takes few reads, and a seek after it reads one frame', (_, offsets) => {
  const [readAhead, file] = [new ReadAhead(), fileOf(0)]
  for (const offset of offsets) checkRead(readAhead, file, offset)
  expect(file.lengths.length).toBeLessThan(FRAMES / 10)
  checkRead(readAhead, file, LIMIT / 2)
  expect(file.lengths.at(-1)).toBe(FRAME_BYTES)
})

test('a bad sector fails only the frame that lies on it', () => {
  const bad = forward[50]
  const [readAhead, file] = [new ReadAhead(), fileOf(0, bad + 1)]
  for (const offset of forward) {
    if (offset === bad) expect(() => checkRead(readAhead, file, offset)).toThrow('bad sector')
    else checkRead(readAhead, file, offset)
  }
})
