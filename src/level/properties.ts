import type { Slice } from '../base/bytes/slice.js'
import { MIB } from '../base/limits.js'
import type { Engine } from '../engine/engine.js'

/** Printable ASCII as it is, and every other byte as \xNN. */
function printable(key: Slice): string {
  const escapeByte = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`
  return key
    .subarray()
    .toString('latin1')
    .replace(/[^ -~]/g, escapeByte)
}

function levelTable(engine: Engine): string {
  const rows = engine.stats().levels.flatMap(({ tables, bytes }, level) => {
    const sizeMiB = (bytes / MIB).toFixed(0)
    return tables === 0 ? [] : `${String(level).padStart(3)} ${String(tables).padStart(8)} ${sizeMiB.padStart(8)}\n`
  })
  return `Level  Files Size(MB)\n${'-'.repeat(21)}\n${rows.join('')}`
}

function tableList(engine: Engine): string {
  const { levels } = engine.reader.withView(undefined, (view) => view.version.manifest)
  const lines = levels.flatMap((tables, level) => [
    `--- level ${level} ---\n`,
    ...tables.map(
      (each) => ` ${each.number}:${each.sizeBytes}['${printable(each.smallest)}' .. '${printable(each.largest)}']\n`,
    ),
  ])
  return lines.join('')
}

/** LevelDB's properties. One that is not known is the empty string. */
export function readProperty(engine: Engine, name: string): string {
  const level = /^leveldb\.num-files-at-level(\d+)$/.exec(name)?.[1]
  if (level !== undefined) return String(engine.stats().levels.at(Number(level))?.tables ?? '')
  if (name === 'leveldb.stats') return levelTable(engine)
  if (name === 'leveldb.sstables') return tableList(engine)
  if (name !== 'leveldb.approximate-memory-usage') return ''
  const { bytes, cache } = engine.stats()
  return String(bytes.memtables + cache.usedBytes)
}
