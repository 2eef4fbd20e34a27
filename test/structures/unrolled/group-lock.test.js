import { describe, expect, test } from 'vitest'
import { Region } from '../../../build/base/threads/shared-memory.js'
import {
  INSERTING,
  KeaneMoirLock,
  REMOVING,
  RESTRUCTURING,
  TestAndSetLock,
} from '../../../build/structures/unrolled/group-lock.js'
import { SESSION } from '../../../build/structures/unrolled/layout.js'

const NODE = 16
const WAITERS_ADDRESS = 1024

/** One real thread plays them all: `join` returns false where it would have waited. */
function players(Lock) {
  const region = new Region(new SharedArrayBuffer(4096))
  const wouldWait = new Error('would wait')
  const wait = () => {
    throw wouldWait
  }
  const lockOf = (thread) => new Lock({ region, thread, wait }, WAITERS_ADDRESS)
  return {
    state: () => region.words[NODE + SESSION],
    leave: (thread) => lockOf(thread).leave(NODE),
    join(thread, session) {
      try {
        lockOf(thread).join(NODE, session)
        return true
      } catch (error) {
        if (error !== wouldWait) throw error
        return false
      }
    },
  }
}

describe.each([TestAndSetLock, KeaneMoirLock])('$name', (Lock) => {
  test('is shared by inserts, or by removes, and by nothing else', () => {
    const sessions = [INSERTING, REMOVING, RESTRUCTURING]
    const admitted = sessions.map((first) =>
      sessions.map((second) => {
        const { join } = players(Lock)
        return join(0, first) && join(1, second)
      }),
    )
    expect(admitted).toEqual([
      [true, false, false],
      [false, true, false],
      [false, false, false],
    ])
  })
})

test("Keane and Moir's lock lets nobody jump its queue, and admits a session's waiters together", () => {
  const { join, leave, state } = players(KeaneMoirLock)
  const sessions = [INSERTING, REMOVING, INSERTING, REMOVING]
  expect(sessions.map((session, thread) => join(thread, session))).toEqual([true, false, false, false])
  leave(0)
  expect(state()).toBe(REMOVING + 2)
  leave(1)
  leave(3)
  expect(state()).toBe(INSERTING + 1)
})
