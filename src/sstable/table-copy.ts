// Writes a table again for a directory with another key, or with none.
import { ByteBuffer } from '../base/bytes/byte-buffer.js'
import type { Directory } from '../base/files/directory.js'
import { Entry, IS_OLDER } from '../base/keys/entry.js'
import { paced } from '../base/threads/event-loop.js'
import { Block } from './block.js'
import type { Table } from './table.js'
import type { TableInfo } from './table-info.js'
import { type TableOptions, TableWriter } from './table-writer.js'

/** Decrypting, encrypting and compressing this many bytes takes about as long as reading one entry. */
const BYTES_PER_READ = 128

/**
 * The copy has the table's number and every one of its entries: deletions, older versions and what has expired. So it
 * can stand in the same place in the levels, under the same clears.
 */
export async function rewriteTable(table: Table, directory: Directory, options: TableOptions): Promise<TableInfo> {
  const buffer = new ByteBuffer()
  const block = new Block(buffer)
  const entry = new Entry()
  const writer = new TableWriter(directory, table.info.number, options)
  try {
    for (let blockIndex = 0; blockIndex < table.blockCount; blockIndex++) {
      table.readBlock(blockIndex, buffer)
      block.pointAtBuffer(buffer)
      entry.enterBlock(buffer.bytes, buffer.view, 0)
      for (let at = 0; at < block.count; at++) {
        block.read(at, entry)
        writer.add(entry, (entry.tag & IS_OLDER) !== 0)
      }
      await paced(undefined, Math.ceil(buffer.length / BYTES_PER_READ))
    }
    return writer.finish(table.info.horizon)
  } finally {
    writer.abandon()
  }
}
