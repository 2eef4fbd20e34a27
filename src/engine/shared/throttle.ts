import type { Manifest } from '../versions/manifest.js'
import { type Control, Word, WriteBlock } from './control.js'

const LEVEL0_SLOWDOWN = 8
const LEVEL0_STOP = 32
const DELAY_STEP_NS_PER_KIB = 250

/**
 * Every kind of compaction debt ends up as tables waiting in level 0. Writers pause for a time that grows with
 * the square of their number, so they settle at the rate that compaction can keep, and seldom meet the stop.
 */
export function applyThrottle(control: Control, manifest: Manifest): void {
  const tables = manifest.levels[0].length
  const excess = Math.min(Math.max(0, tables - LEVEL0_SLOWDOWN), LEVEL0_STOP)
  control.store(Word.WriteDelay, excess * excess * DELAY_STEP_NS_PER_KIB)
  control.setWriteBlock(WriteBlock.Level0, tables >= LEVEL0_STOP)
}
