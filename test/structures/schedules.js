// Two ways to interleave the threads of a workload. A thread calls `begin()`, `adopt(host)` once it has attached,
// `nextRound()` to meet the others, `pause()` to let them overtake it, and `end()`.
import { sleepSync } from '../../build/base/threads/shared-memory.js'

/** Counts calls and returns. */
export const CLOCK = 0
const ARRIVALS = 1
const MAX_THREADS = 8
/** For each thread, 1 while it has the turn. */
const TURNS = 2
/** For each thread, the rounds that it has begun. */
const ROUNDS = TURNS + MAX_THREADS
export const SCHEDULE_WORDS = ROUNDS + MAX_THREADS

const MAX_WAITS = 2000

/** The threads run at once, as the operating system sees fit. */
export function inParallel({ board, threadCount }, random) {
  let rounds = 0
  return {
    begin() {},
    adopt() {},
    nextRound() {
      const arrivals = ++rounds * threadCount
      Atomics.add(board, ARRIVALS, 1)
      Atomics.notify(board, ARRIVALS)
      for (let now = Atomics.load(board, ARRIVALS); now < arrivals; now = Atomics.load(board, ARRIVALS)) {
        Atomics.wait(board, ARRIVALS, now)
      }
    },
    /** Until the others have done something, unless they are all waiting for this thread. */
    pause() {
      const until = Atomics.load(board, CLOCK) + 4 + random.below(40)
      for (let naps = 0; naps < 3 && Atomics.load(board, CLOCK) < until; naps++) sleepSync(0.01)
    },
    end() {},
  }
}

/**
 * One thread runs at a time, and gives the turn to another when it pauses or has to wait. So the whole history
 * follows from the seed, however many cores there are and however busy.
 */
export function inTurns({ board, thread, threadCount }, random) {
  const threads = Array.from({ length: threadCount }, (_, number) => number)
  const awaitTurn = () => {
    while (Atomics.exchange(board, TURNS + thread, 0) === 0) Atomics.wait(board, TURNS + thread, 0)
  }
  /** To another of the threads that are furthest behind. False if there is none. */
  const giveTurn = () => {
    const round = Math.min(...threads.map((each) => board[ROUNDS + each]))
    const others = threads.filter((each) => each !== thread && board[ROUNDS + each] === round)
    if (others.length === 0) return false
    const turn = TURNS + random.pick(others)
    Atomics.store(board, turn, 1)
    Atomics.notify(board, turn)
    return true
  }
  const pause = () => giveTurn() && awaitTurn()
  return {
    begin: () => thread === 0 || awaitTurn(),
    adopt(host) {
      host.wait = (attempt) => {
        if (attempt > MAX_WAITS) throw new Error(`Deadlock: waited for ${MAX_WAITS} turns`)
        pause()
      }
    },
    nextRound() {
      board[ROUNDS + thread]++
      pause()
    },
    pause,
    end() {
      board[ROUNDS + thread]++
      giveTurn()
    },
  }
}
