// What the threads of the contract suite run.

import assert from 'node:assert/strict'
import { setRaceHook } from '../../build/base/threads/race-point.js'
import { countSleeps, stall } from '../base/threads/timeouts.js'
import { seededRandom } from '../support/random.js'
import { attachClients } from './client.js'
import { awkwardKeys, numberedKey } from './keys.js'
import { MAP_KINDS, MEMTABLE_KINDS, performer, randomOperation } from './model.js'
import { CLOCK, inParallel, inTurns, SCHEDULE_WORDS } from './schedules.js'

const GUESSES = SCHEDULE_WORDS
const MAX_PAUSES_PER_OPERATION = 2
const BURST_LENGTH = 16

export const newBoard = (keyCount = 0) => new Int32Array(new SharedArrayBuffer(4 * (GUESSES + keyCount)))

/**
 * Pauses at race points, each about once in `spacing` operations however often it is passed. `refocus` picks one
 * at which to pause nearly every time: were all threads to pause everywhere, little would happen during a pause.
 */
function pauseAtRacePoints(random, schedule, spacing) {
  const visits = new Map()
  let focus
  let pausedIn
  let pauseCount
  const pauses = {
    operations: 0,
    refocus() {
      focus = random.chance(0.7) ? random.pick([...visits.keys()]) : undefined
    },
  }
  setRaceHook((name) => {
    // This wait does not go through the host. A reader must get some turns in it, but not always enough.
    if (name === 'range-gate:outwaiting') return random.chance(1 / 32) && schedule.pause()
    visits.set(name, (visits.get(name) ?? 0) + 1)
    const rarity = (pauses.operations + 1) / visits.get(name)
    if (!random.chance(Math.min(0.7, name === focus ? rarity / 2 : rarity / spacing))) return
    pauseCount = pausedIn === pauses.operations ? pauseCount + 1 : 1
    pausedIn = pauses.operations
    if (pauseCount <= MAX_PAUSES_PER_OPERATION) schedule.pause()
  })
  return pauses
}

/** A thread keeps to one role for a while, so that some read on while the writers are held up. */
function pickRole(random, removable) {
  if (!removable) return MEMTABLE_KINDS
  const writes = ['insert', 'remove']
  const roles = [
    MAP_KINDS,
    writes,
    [...writes, 'replace', 'removeIf'],
    [...writes, 'insert', 'insert'],
    [...writes, 'remove', 'remove'],
    ['lookup', 'lookup', 'floor', 'ceiling'],
    ['floor', 'ceiling'],
    ['range', 'range', 'updateRange', 'lookup'],
  ]
  return random.pick(roles)
}

/** Runs random operations on each index in turn, and returns a history for each. */
export async function recordHistories(input) {
  const { handle, board, seed, thread, threadCount, keyCount, operationCount, takesTurns } = input
  const random = seededRandom(seed + 7919 * (thread + 1))
  const schedule = (takesTurns ? inTurns : inParallel)(input, random)
  const keys = awkwardKeys(seededRandom(seed), keyCount)
  schedule.begin()
  const clients = await attachClients(handle)
  schedule.adopt(clients[0].host)
  const pauses = pauseAtRacePoints(random, schedule, 100)
  const guesses = board.subarray(GUESSES)
  const histories = clients.map((client) => {
    const perform = performer(client, keys)
    const events = []
    let role
    schedule.nextRound()
    for (; events.length < operationCount; pauses.operations++) {
      const value = 4 * keyCount * (1 + events.length * threadCount + thread)
      if (events.length % BURST_LENGTH === 0) {
        role = pickRole(random, handle.removable)
        pauses.refocus()
      }
      const kind = random.pick(role)
      const operation = randomOperation(random, kind, guesses, value)
      const called = Atomics.add(board, CLOCK, 1)
      const result = perform(operation)
      events.push({ operation, result, called, returned: Atomics.add(board, CLOCK, 1) })
      if (kind === 'insert' || kind === 'lookup') guesses[operation.key] = result || value
      if (kind === 'replace' && result) guesses[operation.key] = value
    }
    client.detach()
    return events
  })
  schedule.end()
  return histories
}

/**
 * Each thread writes only keys of its own, which lie between those of the others, so it knows what it must find.
 * Returns the numbers of the keys that it leaves behind.
 */
export async function writeOwnKeys({ handle, board, seed, thread, threadCount, keyCount, operationCount }) {
  const [client] = await attachClients(handle)
  const random = seededRandom(seed + 7919 * (thread + 1))
  const schedule = inParallel({ board, threadCount }, random)
  const pauses = pauseAtRacePoints(random, schedule, 800)
  const own = new Map()
  schedule.nextRound()
  for (; pauses.operations < operationCount; pauses.operations++) {
    Atomics.add(board, CLOCK, 2)
    const number = random.below(keyCount / threadCount) * threadCount + thread
    const key = numberedKey(number)
    const before = own.get(number) ?? 0
    const value = 4 * (pauses.operations + 1)
    const isEbbing = Math.floor((5 * pauses.operations) / operationCount) % 2 === 1
    if (random.chance(0.05)) {
      checkWalk(client, own, number, random.chance(0.5))
    } else if (random.chance(0.2)) {
      assert.equal(client.lookup(key), before)
    } else if (handle.removable && random.chance(isEbbing ? 0.9 : 0.2)) {
      assert.equal(client.remove(key), before)
      own.delete(number)
    } else {
      assert.equal(client.insert(key, value), before)
      if (before !== 0) assert.ok(client.replace(key, before, value))
      own.set(number, value)
    }
  }
  client.detach()
  return [...own]
}

/** While others write, a cursor must keep its order and miss none of this thread's keys. */
function checkWalk(client, own, from, backward) {
  const step = backward ? -1 : 1
  let expected = from
  for (const [key, value] of client.walk(numberedKey(from), backward, Array(30).fill(step))) {
    const number = Number(key.toString().slice(5))
    assert.ok((number - expected) * step >= 0, `a cursor met key ${number} out of order`)
    for (; expected !== number; expected += step) assert.ok(!own.has(expected), `a cursor missed key ${expected}`)
    if (own.has(number)) assert.equal(value, own.get(number))
    expected += step
  }
}

/** The threads fight over a few keys, and lose the core at race points, with whatever they hold. Counts their sleeps. */
export async function fightOverKeys({ handle, board, seed, thread, threadCount, keyCount, operationCount }) {
  const [client] = await attachClients(handle)
  const random = seededRandom(seed + 7919 * (thread + 1))
  const perform = performer(client, awkwardKeys(seededRandom(seed), keyCount))
  const kinds = handle.removable ? MAP_KINDS : MEMTABLE_KINDS
  inParallel({ board, threadCount }, random).nextRound()
  setRaceHook((name) => name !== 'range-gate:outwaiting' && random.chance(0.02) && stall(0.2))
  return countSleeps(() => {
    for (let count = 1; count <= operationCount; count++) {
      perform(randomOperation(random, random.pick(kinds), board.subarray(GUESSES), 4 * keyCount * count))
    }
  })
}
