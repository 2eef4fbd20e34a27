import { KIB } from '../../base/limits.js'

const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function formatBytes(bytes: number): string {
  const power = BYTE_UNITS.findLastIndex((_, index) => bytes >= KIB ** index)
  return power <= 0 ? `${bytes} B` : `${(bytes / KIB ** power).toFixed(1)} ${BYTE_UNITS[power]}`
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US')
}

export function formatEntries(count: number): string {
  return `${formatCount(count)} ${count === 1 ? 'entry' : 'entries'}`
}
