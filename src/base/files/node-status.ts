import { fstatSync, type Stats, statSync } from 'node:fs'
import type { FileStatus } from './file-system.js'

function fromStats(stats: Stats): FileStatus {
  const { size, mtimeMs, ctimeMs, ino } = stats
  return { isDirectory: stats.isDirectory(), sizeBytes: size, modifiedMs: mtimeMs, changedMs: ctimeMs, inode: ino }
}

export function statusAt(path: string): FileStatus | undefined {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats && fromStats(stats)
}

export function statusOf(fd: number): FileStatus {
  return fromStats(fstatSync(fd))
}
