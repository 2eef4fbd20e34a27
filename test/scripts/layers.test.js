import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { upwardImports } from '../../scripts/check-layers.js'
import { temporaryDirectory } from '../support/temporary.js'

test('the layer check passes an import that points down, and fails one that points up', () => {
  const source = temporaryDirectory()
  for (const layer of ['engine', 'wal']) mkdirSync(join(source, layer))
  writeFileSync(join(source, 'engine', 'down.ts'), "import { a } from '../../wal/up.js'")
  writeFileSync(join(source, 'wal', 'up.ts'), "import type { b } from '../../engine/down.js'")
  expect(upwardImports(source)).toEqual([expect.stringContaining('up.ts imports ../engine/down.js')])
})
