import * as fs from 'node:fs'
import { codeOf } from '../errors.js'
import type { FileStatus, FileSystem, OpenMode, RawFile } from './file-system.js'
import { statusAt, statusOf } from './node-status.js'
import { announce } from './presence.js'

/** Taken once, as a bundler turns each use of `fs` into the call of a getter. */
const { readSync, writeSync } = fs

const OPEN_FLAGS: Record<OpenMode, string> = { read: 'r', write: 'r+', create: 'wx+' }

class NodeFile implements RawFile {
  readonly #fd: number

  constructor(fd: number) {
    this.#fd = fd
  }

  read(target: Uint8Array, start: number, length: number, position: number): number {
    return readSync(this.#fd, target, start, length, position)
  }

  readInBackground(target: Uint8Array, position: number): Promise<number> {
    return new Promise((resolve, reject) => {
      fs.read(this.#fd, target, 0, target.length, position, (error, count) => (error ? reject(error) : resolve(count)))
    })
  }

  write(source: Uint8Array, start: number, length: number, position: number): number {
    return writeSync(this.#fd, source, start, length, position)
  }

  status(): FileStatus {
    return statusOf(this.#fd)
  }

  truncate(sizeBytes: number): void {
    fs.ftruncateSync(this.#fd, sizeBytes)
  }

  sync(): void {
    fs.fdatasyncSync(this.#fd)
  }

  syncInBackground(): Promise<void> {
    return new Promise((resolve, reject) => fs.fdatasync(this.#fd, (error) => (error ? reject(error) : resolve())))
  }

  close(): void {
    fs.closeSync(this.#fd)
  }
}

export const nodeFileSystem: FileSystem = {
  open: (path, mode) => new NodeFile(fs.openSync(path, OPEN_FLAGS[mode])),
  list: (directory) => fs.readdirSync(directory),
  realPath(path) {
    try {
      // The native call also settles the case of each name, so that all threads agree on one spelling.
      return fs.realpathSync.native(path)
    } catch (error) {
      if (codeOf(error) === 'ENOENT') throw error
      return fs.realpathSync(path)
    }
  },
  status: statusAt,
  makeDirectory: (path) => fs.mkdirSync(path),
  removeDirectory: (path) => fs.rmdirSync(path),
  syncDirectory(path) {
    if (process.platform === 'win32') throw Object.assign(new Error('Windows syncs no directory'), { code: 'ENOTSUP' })
    const fd = fs.openSync(path, 'r')
    try {
      fs.fsyncSync(fd)
    } finally {
      fs.closeSync(fd)
    }
  },
  rename: (from, to) => fs.renameSync(from, to),
  link: (existing, added) => fs.linkSync(existing, added),
  unlink: (path) => fs.unlinkSync(path),
  announce,
}
