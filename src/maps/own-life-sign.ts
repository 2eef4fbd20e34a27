import { randomUUID } from 'node:crypto'
import { closeSync, openSync, unlinkSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isMainThread } from 'node:worker_threads'
import { messageOf } from '../base/errors.js'
import { encodeLifeSign, type LifeSign, newLifeSign } from '../base/threads/life-sign.js'

/** In place of a descriptor, for a thread that is always taken to be alive. */
export const UNWATCHED = -1

let sign: LifeSign | undefined

/** One sign serves all of a thread's maps. The main thread needs none: nobody outlives it. */
export function ownLifeSign(): LifeSign {
  sign ??= isMainThread ? newLifeSign(UNWATCHED) : openLifeSign()
  return sign
}

function openLifeSign(): LifeSign {
  const path = join(tmpdir(), `skipstone-${randomUUID()}`)
  let fd: number | undefined
  try {
    fd = openSync(path, 'wx+', 0o600)
    unlinkSync(path)
    const opened = newLifeSign(fd)
    writeSync(fd, encodeLifeSign(opened))
    return opened
  } catch (error) {
    if (fd !== undefined) closeSync(fd)
    process.emitWarning(`Shared maps will not notice if this thread dies: ${messageOf(error)}`, 'SkipstoneWarning')
    return newLifeSign(UNWATCHED)
  }
}
