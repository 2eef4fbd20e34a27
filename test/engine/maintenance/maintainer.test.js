import { expect, onTestFinished, test } from 'vitest'
import { IDLE } from '../../../build/engine/maintenance/maintainer.js'
import { openEngine } from '../../../build/engine/open.js'
import { resolveOptions } from '../../../build/engine/options.js'
import { Word } from '../../../build/engine/shared/control.js'
import { MANUAL } from '../../support/stores.js'
import { temporaryDirectory } from '../../support/temporary.js'

async function peerWithOneWrite() {
  const engine = await openEngine(temporaryDirectory(), resolveOptions(MANUAL))
  onTestFinished(() => engine.close())
  const batch = engine.writes.newBatch()
  batch.put('key', 'value')
  engine.writes.writeSync(batch, false)
  return engine.peer
}

/** The first pause that maintenance asks for, or 0 if it asks for none within a few steps. */
function firstPauseMs(maintainer) {
  let pauseMs = 0
  for (let steps = 0; steps < 12 && pauseMs === 0; steps++) pauseMs = maintainer.runSlice()
  return pauseMs
}

test('an arena that a reader holds is waited for with no timer, which the reader could not cut short', async () => {
  const { order, arenas, threads, control, maintainer } = await peerWithOneWrite()
  threads.pin(control.load(Word.Generation))
  order.withLock(() => arenas.tryRotate())
  const whilePinned = { pauseMs: firstPauseMs(maintainer), isRecycled: arenas.full === undefined }
  threads.unpin()
  expect(whilePinned).toEqual({ pauseMs: 0, isRecycled: false })
  expect(firstPauseMs(maintainer)).toBe(IDLE)
  expect(arenas.full).toBeUndefined()
})

test('files that a checkpoint holds keep neither the arena nor maintenance busy', async () => {
  const { order, arenas, threads, maintainer } = await peerWithOneWrite()
  threads.holdFiles(1)
  order.withLock(() => arenas.tryRotate())
  const pauseMs = firstPauseMs(maintainer)
  threads.holdFiles(-1)
  expect([pauseMs > 0, pauseMs < IDLE, arenas.full]).toEqual([true, true, undefined])
  expect(firstPauseMs(maintainer)).toBe(IDLE)
})
