// Two ways to give a file's content a name in another directory. The name is durable only after that is synced.
import { Buffer } from 'node:buffer'
import { MIB } from '../limits.js'
import { pause } from '../threads/event-loop.js'
import type { Directory, File } from './directory.js'

const COPY_STEP_BYTES = MIB

/** False on another device, on a file system with no links, and for a file that lives on only in a descriptor. */
export function tryLink(from: Directory, to: Directory, name: string): boolean {
  try {
    from.fileSystem.link(from.pathOf(name), to.pathOf(name))
    return true
  } catch {
    return false
  }
}

/** Makes a durable copy, and lets the event loop run meanwhile. */
export async function copyFile(original: File, to: Directory, name: string): Promise<void> {
  const sizeBytes = original.size()
  const buffer = Buffer.allocUnsafeSlow(Math.min(sizeBytes, COPY_STEP_BYTES))
  const copy = to.open(name, 'create')
  try {
    for (let at = 0; at < sizeBytes; at += buffer.length) {
      const length = Math.min(buffer.length, sizeBytes - at)
      original.read(buffer, length, at)
      copy.write(buffer, length, at)
      await pause(0)
    }
    // The first sync does the waiting, off the event loop, and leaves nothing for the second to write.
    await copy.syncInBackground()
    copy.syncAndClose()
  } finally {
    copy.close()
  }
}
