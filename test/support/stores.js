import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { setRaceHook } from '../../build/base/threads/race-point.js'
import { open } from '../../build/index.js'
import { startThread } from './threads.js'

export const STRESS = Boolean(process.env.SKIPSTONE_STRESS)
export const SMALL = { writeBufferSize: 16 << 10, maxFileSize: 16 << 10, cacheSize: 1 << 20 }
export const MANUAL = { ...SMALL, testing: { manualMaintenance: true } }
export const THREADS = new URL('./store-threads.js', import.meta.url)
export const canListDescriptors = existsSync('/proc/self/fd')

/** A store that closes when the test ends. */
export async function openForTest(path, options) {
  const store = await open(path, options)
  onTestFinished(() => store.close())
  return store
}

/** Starts a function of threads.js, and waits until it is ready. `stop()` ends it, and gives its result. */
export async function startReady(name, input) {
  const flag = new Int32Array(new SharedArrayBuffer(4))
  const { worker, result } = startThread(THREADS, name, { ...input, stop: flag })
  onTestFinished(() => worker.terminate())
  await Promise.race([once(worker, 'message'), result])
  const stop = () => {
    Atomics.store(flag, 0, 1)
    Atomics.notify(flag, 0)
    worker.postMessage('stop')
    return result
  }
  const request = (message) => {
    worker.postMessage(message)
    return once(worker, 'message')
  }
  return { worker, stop, request }
}

/** Calls `action` at each arrival at the race point, until the test ends. */
export function atRacePoint(name, action) {
  setRaceHook((reached) => reached === name && action())
  onTestFinished(() => setRaceHook(undefined))
}

/** This process's descriptors on files in the directory. */
export function descriptorsIn(directory) {
  if (!canListDescriptors) return []
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      const target = readlinkSync(`/proc/self/fd/${fd}`)
      if (!target.startsWith(`${directory}/`)) return []
      return { target, isDeleted: target.endsWith(' (deleted)'), size: statSync(`/proc/self/fd/${fd}`).size }
    } catch {
      return []
    }
  })
}

/** What the directory takes of the disk, with the files that are deleted but still open. */
export function diskBytes(directory) {
  const named = readdirSync(directory).map((name) => statSync(join(directory, name), { throwIfNoEntry: false }))
  const unnamed = new Map(descriptorsIn(directory).flatMap((file) => (file.isDeleted ? [[file.target, file]] : [])))
  return [...named, ...unnamed.values()].reduce((sum, file) => sum + (file?.size ?? 0), 0)
}

export function fingerprint(directory) {
  return readdirSync(directory).map((name) => {
    const path = join(directory, name)
    const stats = statSync(path)
    return [name, stats.mtimeMs, stats.isFile() && createHash('sha1').update(readFileSync(path)).digest('hex')]
  })
}

export const numbered = (number) => String(number).padStart(8, '0')

export function puts(from, to, value) {
  return Array.from({ length: to - from }, (_, at) => ({
    type: 'put',
    key: numbered(from + at),
    value: value(from + at),
  }))
}

export function deletes(from, to) {
  return Array.from({ length: to - from }, (_, at) => ({ type: 'del', key: numbered(from + at) }))
}
