import { join } from 'node:path'
import { open, SkipstoneLevel } from 'skipstone'
import { runAbstractLevelSuite } from '../../support/abstract-level-suite.js'
import { runModel } from '../../support/model-run.js'

export function abstractLevel() {
  let count = 0
  return runAbstractLevelSuite((options) => new SkipstoneLevel(join('stores', String(count++)), options), {
    stallMs: 600_000,
  })
}

export const model = ({ seed, steps, options }) => runModel(open, 'store', seed, steps, options)
