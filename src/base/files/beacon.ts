// A beacon tells other processes that a lock file's thread is alive. The operating system puts it out when the thread
// or its process dies, so no lock ever needs cleaning up by hand.
//
//   Linux     an abstract socket, and a lock on the file when fs-native-extensions loads. The socket excludes
//             processes without the addon; the lock reaches other network namespaces, as in containers.
//   Windows   the file is open unshared, which is seen however busy its thread is. The same addon locks it too, for
//             a shared folder that carries locks to other machines but not share modes. A named pipe beside it is
//             all that version 0.1 lights and asks.
//   the rest  a lock on the file, taken by an open flag (macOS and the BSDs)
import { closeSync, constants, openSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { connect, createServer, type Server } from 'node:net'
import { codeOf } from '../errors.js'
import { fileLockModule } from '../native-modules.js'

export const isLinux = process.platform === 'linux' || process.platform === 'android'
export const isWindows = process.platform === 'win32'
const usesSocket = isLinux || isWindows
export const O_SHLOCK = 0x10
export const O_EXLOCK = 0x20
const UV_FS_O_EXLOCK = 0x10000000
const HOLDING_FLAG = isLinux ? 0 : isWindows ? UV_FS_O_EXLOCK : O_EXLOCK

function socketAddress(id: string): string {
  // Node 20 pads an abstract name with zeros and Node 22 does not, so ours fills all 108 bytes itself.
  return isLinux ? `\0skipstone-${id}`.padEnd(108, '-') : `\\\\?\\pipe\\skipstone-${id}`
}

export function listen(id: string): Promise<Server> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy())
    server.on('error', reject)
    server.listen({ path: socketAddress(id), exclusive: true }, () => resolve(server.unref()))
  })
}

export interface Beacon {
  readonly file: FileHandle
  putOut(): Promise<void>
}

/** Creates the file at `path` with its beacon lit. The socket comes first, so the file is never seen without it. */
export async function lightBeacon(path: string, id: string): Promise<Beacon> {
  let server: Server | undefined
  try {
    if (usesSocket) server = await listen(id)
  } catch (error) {
    if (isLinux && fileLockModule.load() === undefined) throw error
  }
  try {
    const file = await open(path, constants.O_RDWR | constants.O_CREAT | constants.O_EXCL | HOLDING_FLAG)
    // Only a probe can be holding the lock, and only for a moment.
    for (let attempt = 0; attempt < 1000 && tryLock(file.fd, false) === false; attempt++) await file.stat()
    return {
      file,
      async putOut() {
        server?.close()
        await file.close()
      },
    }
  } catch (error) {
    server?.close()
    throw error
  }
}

/** Undefined where there is no addon, or the file system has no locks. */
export function tryLock(fd: number, shared: boolean): boolean | undefined {
  const locks = usesSocket ? fileLockModule.load() : undefined
  if (locks === undefined) return undefined
  try {
    locks.tryLock(fd, 0, 0, !shared)
    return true
  } catch (error) {
    return codeOf(error) === 'EAGAIN' ? false : undefined
  }
}

function fileIsLocked(path: string): boolean | undefined {
  let fd: number
  try {
    fd = openSync(path, constants.O_RDONLY | (usesSocket ? 0 : O_SHLOCK | constants.O_NONBLOCK))
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false
    return !usesSocket || codeOf(error) === 'EBUSY' ? true : undefined
  }
  // Elsewhere than on Linux, that it opened is an answer already.
  const granted = tryLock(fd, true) ?? (isLinux ? undefined : true)
  closeSync(fd)
  return granted === undefined ? undefined : !granted
}

/** Linux accepts a connection however busy the listening thread is. Undefined if we may not ask. */
function socketListens(id: string): Promise<boolean | undefined> {
  return new Promise((resolve) => {
    const socket = connect(socketAddress(id), () => {
      socket.destroy()
      resolve(true)
    })
    socket.on('error', (error) => {
      const code = codeOf(error)
      if (code === 'ECONNREFUSED' || code === 'ENOENT') resolve(false)
      else resolve(code === 'EAGAIN' ? true : undefined)
    })
  })
}

/** When neither way of asking works, the answer is yes: two writers are worse than none. */
export async function beaconIsLit(path: string, id: string): Promise<boolean> {
  const locked = fileIsLocked(path)
  if (locked === true || !usesSocket) return locked === true
  return (await socketListens(id)) ?? locked ?? true
}
