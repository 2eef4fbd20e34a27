import { parentPort } from 'node:worker_threads'
import { ownLifeSign } from '../../../build/base/threads/life-sign.js'
import { sleepSync } from '../../../build/base/threads/shared-memory.js'
import { ThreadSlots } from '../../../build/base/threads/thread-slots.js'

export const LAYOUT = { firstWord: 8, slotWords: 8, slotCount: 2, usedWord: 0, zeroedWords: 1 }

export const slotsIn = (words) => new ThreadSlots(words, LAYOUT)
export const claimSlot = (words, vacancy) => slotsIn(words).claim(ownLifeSign(), vacancy)

export function claimAndStay(words) {
  parentPort.postMessage(claimSlot(words))
  sleepSync(Number.POSITIVE_INFINITY)
}
