import { once } from 'node:events'
import { expect, test } from 'vitest'
import { NOBODY, SET_ASIDE, SLOT_HEADER_WORDS, slotOfId } from '../../../build/base/threads/thread-slots.js'
import { startThread } from '../../support/threads.js'
import { claimSlot, LAYOUT, slotsIn } from './slot-threads.js'

const newWords = () => new Int32Array(new SharedArrayBuffer(256))

test('a slot passes on under a new id, with only the stated words zeroed', () => {
  const words = newWords()
  const slots = slotsIn(words)
  const first = claimSlot(words)
  const own = LAYOUT.firstWord + SLOT_HEADER_WORDS
  words.fill(7, own, own + 2)
  slots.vacate(first)
  const second = claimSlot(words)
  slots.vacate(first)
  expect([slotOfId(second), slots.isAlive(first), slots.isAlive(second)]).toEqual([0, false, true])
  expect([...words.subarray(own, own + 2)]).toEqual([0, 7])
})

test('a slot that is set aside goes only to a thread that asks for one', () => {
  const words = newWords()
  slotsIn(words).vacate(claimSlot(words), SET_ASIDE)
  expect(slotOfId(claimSlot(words))).toBe(1)
  expect(claimSlot(words)).toBe(NOBODY)
  expect(claimSlot(words, SET_ASIDE)).toBe(slotsIn(words).ownerOf(0))
})

test('ids stay above 0 when the generation wraps', () => {
  const words = newWords()
  words[LAYOUT.firstWord] = 0x7ffffc00
  expect(claimSlot(words)).toBeGreaterThan(0)
})

test('a thread that is terminated keeps its slot, and is seen to be dead', async () => {
  const words = newWords()
  const slots = slotsIn(words)
  const { worker } = startThread(new URL('./slot-threads.js', import.meta.url), 'claimAndStay', words)
  const [id] = await once(worker, 'message')
  expect(slots.isAlive(id)).toBe(true)
  await worker.terminate()
  expect([slots.ownerOf(0), slots.isAlive(id)]).toEqual([id, false])
})
