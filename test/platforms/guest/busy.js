// Threads open a store while those that hold it never return to their event loops.
import { open } from 'skipstone'
import { startThread } from '../../support/threads.js'
import { blockUntilRaised, raise, sharedWords, until } from './waiting.js'

/** An open that needs a holder's event loop never ends, or ends when a 30-second timeout of the system does. */
const HUNG_MS = 25_000

export async function visit({ opened, index }) {
  const store = await open('store')
  await store.close()
  raise(opened, index)
}

/** How many of `count` threads got in, one after another, while this one was blocked. */
export async function besideBlockedHolder({ count }) {
  const store = await open('store')
  const opened = sharedWords(count)
  const threads = []
  for (let index = 0; index < count; index++) {
    threads.push(startThread(import.meta.url, 'visit', { opened, index }))
    if (!blockUntilRaised(opened, index, HUNG_MS)) break
  }
  const visitors = opened.filter(Boolean).length
  await Promise.all(threads.map(({ result }) => result))
  await store.close()
  return visitors
}

export async function writeWithoutPause({ opened, index, stop }) {
  const store = await open('store')
  raise(opened, index)
  while (!blockUntilRaised(stop, 0, 5)) store.putSync(`writer ${index}`, 1)
  await store.close()
}

/** How many of `count` threads got in, each while all before it were writing. */
export async function besideBusyWriters({ count }) {
  const store = await open('store')
  const [opened, stop] = [sharedWords(count), sharedWords(1)]
  const threads = []
  for (let index = 0; index < count; index++) {
    threads.push(startThread(import.meta.url, 'writeWithoutPause', { opened, index, stop }))
    const hungMs = performance.now() + HUNG_MS
    await until(() => Atomics.load(opened, index) === 1 || performance.now() > hungMs)
    if (Atomics.load(opened, index) === 0) break
  }
  const writers = opened.filter(Boolean).length
  raise(stop, 0)
  await Promise.all(threads.map(({ result }) => result))
  await store.close()
  return writers
}
