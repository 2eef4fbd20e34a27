// A FileSystem in memory that knows what has been synced, for contents and for names apart.
//
//   const disk = new SimulatedFileSystem()
//   const store = await open('/store', { testing: { fileSystem: disk, manualMaintenance: true } })
//   disk.inject(({ type }) => type === 'sync' && 'EIO')
//   const rebooted = disk.afterPowerLoss(seededRandom(1))
//
// A crash gives a new file system and leaves the old one running, so one run can be crashed at every step.
import { basename, dirname, join, resolve, sep } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { FileNode, FolderNode, Tree, tick } from './simulated-file-system-nodes.js'

/** The operations that change what a crash could leave. The others are open, read, status, close, list and realPath. */
const CHANGES = /^(create|write|truncate|sync|syncDirectory|makeDirectory|removeDirectory|rename|link|unlink|announce)$/
/** How much of what is unsynced a power loss keeps. The extremes find the most. */
const SHARES = [0, 0.2, 0.5, 0.5, 0.8, 0.95, 1]

function systemError(code, path) {
  return Object.assign(new Error(`${code}: simulated, '${path}'`), { code, path })
}

const knownParts = new Map()

/** Remembered, since a crash test asks about the same few paths millions of times. */
function partsOf(path) {
  if (!knownParts.has(path)) {
    const full = resolve(path)
    knownParts.set(path, { full, parent: dirname(full), name: basename(full) })
  }
  return knownParts.get(path)
}

export class SimulatedFileSystem {
  /** The sum of the files' sizes that the disk can hold. It may be changed at any time. */
  capacityBytes
  operationCount = 0
  #options
  #tree = new Tree()
  #rules = new Set()
  #handles = new Set()
  #presences = new Set()
  /** Windows keeps the name of a deleted file, unusable, until its last handle closes. */
  #doomed = new Map()
  #symbolicLinks = new Map()

  /**
   * - `blockBytes`: the unit in which writes are torn.
   * - `hardLinks: false`: `link` fails.
   * - `directorySync: false`: `syncDirectory` fails. Names then reach the disk in order, as through a journal,
   *   and the sync of any file commits them.
   * - `windows: true`: no directory sync, no sync of a file opened to read, and open files hold on to their names.
   * - `inodes: false`: every file has the inode number 0.
   * - `isSkipped(operation)`: true turns a sync into nothing, to show that it was needed.
   */
  constructor(options = {}) {
    this.#options = { blockBytes: 512, hardLinks: true, inodes: true, directorySync: !options.windows, ...options }
    this.capacityBytes = options.capacityBytes ?? Number.POSITIVE_INFINITY
  }

  /**
   * Calls `rule({ index, type, path, to, changesDisk })` before every operation, until the returned function is
   * called. The rule may return an errno code to fail it with, 'short' to halve a read or write, or
   * `{ code, takesEffect: true }` for a write or a change of names that is made and yet reported to have failed.
   */
  inject(rule) {
    this.#rules.add(rule)
    return () => this.#rules.delete(rule)
  }

  /** The page cache lives on, no more durable than it was. Descriptors, locks and injected rules are gone. */
  afterProcessDeath() {
    const next = new SimulatedFileSystem({ ...this.#options, capacityBytes: this.capacityBytes })
    next.#tree = this.#tree.clone()
    next.operationCount = this.operationCount
    for (const path of this.#doomed.keys()) next.#tree.change(next.#entry(path))
    return next
  }

  /** What was synced, and a random part of the rest. `shares` are the chances, from 0 to 1, that a part is kept. */
  afterPowerLoss(random, shares = {}) {
    const next = this.afterProcessDeath()
    next.#tree.losePower(random, shares.names ?? random.pick(SHARES), !this.#options.directorySync)
    for (const file of next.#tree.files()) file.losePower(random, shares.contents ?? random.pick(SHARES))
    return next
  }

  /** The paths of the descriptors and locks that are open. */
  get openPaths() {
    return [...this.#handles, ...this.#presences].map(({ path }) => path)
  }

  get writablePaths() {
    return [...this.#handles].filter(({ mode }) => mode !== 'read').map(({ path }) => path)
  }

  get usedBytes() {
    const files = this.#tree.files()
    for (const { node } of this.#handles) files.add(node)
    return [...files].reduce((sum, file) => sum + file.size, 0)
  }

  open(path, mode) {
    const node = this.#perform(mode === 'create' ? 'create' : 'open', path, () => {
      if (mode === 'create') return this.#add(path, new FileNode(this.#options.blockBytes))
      return this.#existing(path, FileNode)
    })
    const handle = { path: resolve(path), node, mode, unreportedCode: undefined }
    this.#handles.add(handle)
    return this.#rawFile(handle)
  }

  list(directory) {
    return this.#perform('list', directory, () => [...this.#existing(directory, FolderNode).entries.keys()].sort())
  }

  realPath(path) {
    const target = this.#symbolicLinks.get(resolve(path)) ?? resolve(path)
    return this.#perform('realPath', path, () => this.#existing(target) && target)
  }

  /** Only `realPath` follows it, and no crash keeps it. */
  setSymbolicLink(path, target) {
    this.#symbolicLinks.set(resolve(path), resolve(target))
  }

  status(path) {
    return this.#perform('status', path, () => this.#statusOf(this.#find(path)))
  }

  /** As `touch`, or the end of `cp -p`. */
  setModified(path, modifiedMs = tick()) {
    Object.assign(this.#existing(path, FileNode), { modifiedMs, changedMs: tick() })
  }

  makeDirectory(path) {
    this.#perform('makeDirectory', path, () => this.#add(path, new FolderNode()))
  }

  removeDirectory(path) {
    this.#perform('removeDirectory', path, () => {
      if (this.#existing(path, FolderNode).entries.size > 0) throw systemError('ENOTEMPTY', path)
      this.#tree.change(this.#entry(path))
    })
  }

  syncDirectory(path) {
    const fault = this.#begin('syncDirectory', path)
    if (!this.#options.directorySync) throw systemError(this.#options.windows ? 'EPERM' : 'EINVAL', path)
    if (fault.code !== undefined) throw systemError(fault.code, path)
    if (!fault.isSkipped) this.#tree.sync(this.#existing(path, FolderNode))
  }

  rename(from, to) {
    const move = () => {
      const [node, replaced] = [this.#existing(from), this.#find(to)]
      if (replaced instanceof FolderNode && replaced.entries.size > 0) throw systemError('ENOTEMPTY', to)
      // A file that is open under another of its hard links does not hold the folder.
      const isOpenInside = [...this.#handles].some(({ path }) => path.startsWith(resolve(from) + sep))
      const isHeld = replaced instanceof FolderNode || this.#isOpen(replaced) || isOpenInside
      if (this.#options.windows && isHeld) throw systemError('EPERM', from)
      this.#tree.change(this.#entry(from), this.#entry(to, node))
    }
    this.#perform('rename', from, move, to)
  }

  link(existing, added) {
    const addName = () => {
      if (!this.#options.hardLinks) throw systemError('ENOTSUP', existing)
      this.#add(added, this.#existing(existing, FileNode))
    }
    this.#perform('link', existing, addName, added)
  }

  unlink(path) {
    this.#perform('unlink', path, () => {
      const node = this.#existing(path, FileNode)
      if (this.#options.windows && this.#isOpen(node)) this.#doomed.set(resolve(path), node)
      else this.#tree.change(this.#entry(path))
    })
  }

  /** Each presence stands for another process: a file that is never synced, and a lock that no crash keeps. */
  async announce(directory) {
    const serial = this.operationCount
    const path = join(resolve(directory), `${serial.toString(16).padStart(12, '0')}-1-000000000000.lock`)
    const file = this.#perform('announce', directory, () => this.#find(path) ?? this.#add(path, new FileNode(1)))
    const presence = { path, serial, file }
    this.#presences.add(presence)
    const folder = this.#existing(directory)
    const name = basename(path)
    // As where a deleted lock file locks nothing.
    const live = () => [...this.#presences].filter((each) => folder.entries.get(basename(each.path)) === each.file)
    const isInPlace = () => this.#find(path) === file
    let wasDeleted
    return {
      sign: { fd: -1, tokenLow: serial, tokenHigh: 0 },
      rivals: async () =>
        live()
          .filter((each) => each !== presence)
          .map((each) => ({ processId: 0, inThisProcess: false, cameFirst: each.serial < serial })),
      hasFile: true,
      isInPlace,
      isContested: (names) => !names.includes(name) && names.some((each) => each.endsWith('.lock')),
      wasDeleted: () => wasDeleted ?? !this.#tree.files().has(file),
      settle: async () => {
        const isStale = (name) => name.endsWith('.lock') && !live().some((each) => basename(each.path) === name)
        for (const name of [...folder.entries.keys()].filter(isStale)) this.#tree.change({ folder, name })
      },
      withdraw: async () => {
        wasDeleted = !this.#tree.files().has(file)
        if (this.#presences.delete(presence) && isInPlace()) this.#tree.change({ folder, name })
      },
    }
  }

  #rawFile(handle) {
    const { path, node, mode } = handle
    const check = (writes) => {
      if (!this.#handles.has(handle) || (writes && mode === 'read')) throw systemError('EBADF', path)
    }
    const perform = (type, writes, action) => {
      check(writes)
      return this.#perform(type, path, action)
    }
    const portion = (length, { isShort }) => (isShort ? Math.ceil(length / 2) : length)
    const startSync = () => {
      check(this.#options.windows)
      const endSync = node.startSync()
      return () => {
        check(false)
        const fault = this.#begin('sync', path)
        if (fault.isSkipped) return
        endSync(fault.code === undefined)
        // As on Linux, each descriptor that is open at the time hears of a failure once.
        for (const each of this.#handles) if (each.node === node) each.unreportedCode ??= fault.code
        const code = handle.unreportedCode
        handle.unreportedCode = undefined
        if (code !== undefined) throw systemError(code, path)
        if (!this.#options.directorySync) this.#tree.sync()
      }
    }
    return {
      read: (target, start, length, position) =>
        perform('read', false, (fault) => node.read(target, start, portion(length, fault), position)),
      async readInBackground(target, position) {
        await nextTurn()
        return perform('fetch', false, (fault) => node.read(target, 0, portion(target.length, fault), position))
      },
      write: (source, start, length, position) =>
        perform('write', true, (fault) => {
          const count = Math.min(portion(length, fault), this.#roomBytes() + node.size - position)
          if (count <= 0 && length > 0) throw systemError('ENOSPC', path)
          node.write(source.subarray(start, start + count), position)
          return count
        }),
      status: () => perform('status', false, () => this.#statusOf(node)),
      truncate: (sizeBytes) => perform('truncate', true, () => node.truncate(sizeBytes)),
      sync: () => startSync()(),
      async syncInBackground() {
        const finish = startSync()
        await nextTurn()
        try {
          finish()
        } finally {
          // The result reaches the caller later than it is known.
          await nextTurn()
        }
      },
      close: () => {
        check(false)
        const { code } = this.#begin('close', path)
        this.#release(handle)
        if (code !== undefined) throw systemError(code, path)
      },
    }
  }

  #statusOf(node) {
    if (node === undefined) return undefined
    const { size = 0, modifiedMs = 0, changedMs = 0, inode = 0 } = node
    const isDirectory = node instanceof FolderNode
    return { isDirectory, sizeBytes: size, modifiedMs, changedMs, inode: this.#options.inodes ? inode : 0 }
  }

  #release(handle) {
    this.#handles.delete(handle)
    for (const [path, node] of this.#doomed) {
      if (this.#isOpen(node)) continue
      this.#doomed.delete(path)
      this.#tree.change(this.#entry(path))
    }
  }

  #roomBytes() {
    return Number.isFinite(this.capacityBytes) ? Math.max(0, this.capacityBytes - this.usedBytes) : this.capacityBytes
  }

  #isOpen(node) {
    return [...this.#handles].some((handle) => handle.node === node)
  }

  /** Shows the operation to the rules, and returns what the first to speak wants done to it. */
  #begin(type, path, to) {
    const operation = { index: this.operationCount++, type, path, to, changesDisk: CHANGES.test(type) }
    const fault = [...this.#rules].map((rule) => rule(operation)).find(Boolean)
    if (fault === 'short') return { isShort: true }
    if (typeof fault === 'string') return { code: fault }
    return fault ?? { isSkipped: type.startsWith('sync') && this.#options.isSkipped?.(operation) }
  }

  #perform(type, path, action, to) {
    const fault = this.#begin(type, path, to)
    const result = fault.code === undefined || fault.takesEffect ? action(fault) : undefined
    if (fault.code !== undefined) throw systemError(fault.code, path)
    return result
  }

  #find(path) {
    const { full, parent, name } = partsOf(path)
    if (this.#doomed.has(full)) throw systemError('EPERM', path)
    return parent === full ? this.#tree.root : this.#find(parent)?.entries?.get(name)
  }

  #existing(path, Kind = Object) {
    const node = this.#find(path)
    if (node === undefined) throw systemError('ENOENT', path)
    if (!(node instanceof Kind)) throw systemError(Kind === FolderNode ? 'ENOTDIR' : 'EISDIR', path)
    return node
  }

  #entry(path, node) {
    return { folder: this.#existing(dirname(resolve(path)), FolderNode), name: basename(path), node }
  }

  #add(path, node) {
    if (this.#find(path) !== undefined) throw systemError('EEXIST', path)
    this.#tree.change(this.#entry(path, node))
    return node
  }
}
