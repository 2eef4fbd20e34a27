// Fails when a file under src/ imports from a layer above its own.
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, sep } from 'node:path'
import { fileURLToPath } from 'node:url'

/** Top to bottom. Files directly in src/ are entry points, and sit between the command and the rest. */
const LAYERS = [
  'cli',
  '.',
  'remote',
  'level',
  'store',
  'leveldb',
  'maps',
  'encodings',
  'engine',
  'memtable',
  'structures',
  'sstable',
  'wal',
  'base',
]

const layerOf = (path) => (path.includes(sep) ? path.split(sep)[0] : '.')

export function upwardImports(sourceDirectory) {
  const problems = []
  for (const file of readdirSync(sourceDirectory, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
    const depth = LAYERS.indexOf(layerOf(file))
    if (depth < 0) problems.push(`${file} is in no known layer`)
    const text = readFileSync(join(sourceDirectory, file), 'utf8')
    for (const [, specifier] of text.matchAll(/(?:from|import)\s*\(?['"](\.[^'"]*)['"]/g)) {
      const target = layerOf(join(dirname(file), specifier))
      if (LAYERS.indexOf(target) < depth) problems.push(`${file} imports ${specifier}, which is in a higher layer`)
    }
  }
  return problems
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const problems = upwardImports(fileURLToPath(new URL('../src', import.meta.url)))
  for (const problem of problems) console.error(problem)
  process.exitCode = problems.length === 0 ? 0 : 1
}
