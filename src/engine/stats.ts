import { missingModules } from '../base/native-modules.js'
import { Header } from '../memtable/arena.js'
import type { BlockCache } from '../sstable/block-cache.js'
import { userEntryCount } from '../sstable/table-info.js'
import type { Stats } from './public-types.js'
import type { View } from './read/view.js'
import { type Control, Text, Total, Word, WriteBlock } from './shared/control.js'
import { totalBytes } from './versions/version.js'

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)

/** What the store holds. */
export function contentStats(view: View, cache: BlockCache): Pick<Stats, 'levels' | 'bytes' | 'cache' | 'missing'> {
  const arenas = view.memtables.map((memtable) => memtable.arena)
  return {
    levels: view.version.levels.map((tables) => ({
      tables: tables.length,
      bytes: totalBytes(tables),
      entries: userEntryCount(tables.map((table) => table.info)),
    })),
    bytes: {
      tables: totalBytes(view.version.tables),
      logs: sum(arenas.map((arena) => arena.words[Header.LogLength])),
      memtables: sum(arenas.map((arena) => (arena.isEmpty ? 0 : arena.usedBytes))),
    },
    cache: { hits: cache.hits, misses: cache.misses, usedBytes: cache.usedBytes, capacityBytes: cache.capacityBytes },
    missing: missingModules(),
  }
}

/** What its threads have done. */
export function workStats(
  control: Control,
): Pick<Stats, 'flushes' | 'compactions' | 'writeAmplification' | 'stalls' | 'failure'> {
  const { totals } = control
  const userBytes = totals[Total.UserBytes]
  const isFailing = control.load(Word.Failing) !== 0 || (control.load(Word.WriteBlocks) & WriteBlock.FailedLog) !== 0
  return {
    flushes: totals[Total.Flushes],
    compactions: totals[Total.Compactions],
    writeAmplification: userBytes === 0 ? 0 : (totals[Total.LogBytes] + totals[Total.TableBytes]) / userBytes,
    stalls: { count: totals[Total.Stalls], totalMs: totals[Total.StallMs] },
    failure: isFailing ? control.text(Text.Failure).toString() : undefined,
  }
}
