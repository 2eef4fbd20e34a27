// The files and folders of a SimulatedFileSystem, each as the page cache has it and as the disk has it.
// Blocks are never changed in place, so copies of a file share them.

/** The disk's clock, and the source of its inode numbers. */
let ticks = 0
export const tick = () => ++ticks

/** A file's content. Its names are the folders' business. */
export class FileNode {
  #blockBytes
  #blocks = []
  #diskBlocks = []
  #diskSize = 0
  /** What has happened since the last sync, in order: `{ size }`, or `{ index, block }` for a block's new version. */
  #unsynced = []
  size = 0
  inode = tick()
  modifiedMs = tick()
  changedMs = tick()

  constructor(blockBytes) {
    this.#blockBytes = blockBytes
  }

  read(target, start, length, position) {
    const count = Math.max(0, Math.min(length, this.size - position))
    this.#forEachBlock(position, count, (index, from, to, done) => {
      const block = this.#blocks[index]
      if (block === undefined) target.fill(0, start + done, start + done + to - from)
      else target.set(block.subarray(from, to), start + done)
    })
    return count
  }

  write(source, position) {
    this.#forEachBlock(position, source.length, (index, from, to, done) => {
      const block = this.#copyOf(this.#blocks[index])
      block.set(source.subarray(done, done + to - from), from)
      this.#setBlock(index, block)
    })
    this.#setSize(Math.max(this.size, position + source.length))
  }

  truncate(size) {
    this.#forEachBlock(size, this.size - size, (index, from) => {
      this.#setBlock(index, this.#copyOf(this.#blocks[index]).fill(0, from))
    })
    this.#setSize(size)
  }

  /** Returns the end of a sync, which covers only what was written before its start. */
  startSync() {
    const covered = new Set(this.#unsynced)
    return (succeeded) => {
      // A failure drops the dirty pages and marks them clean. Reads still see them; no later sync writes them.
      for (const change of this.#unsynced.filter((each) => covered.has(each))) {
        if (change.block === undefined) this.#diskSize = change.size
        else if (succeeded) this.#diskBlocks[change.index] = change.block
      }
      this.#unsynced = this.#unsynced.filter((each) => !covered.has(each))
    }
  }

  clone() {
    const copy = new FileNode(this.#blockBytes)
    copy.size = this.size
    copy.#blocks = this.#blocks.slice()
    copy.#diskSize = this.#diskSize
    copy.#diskBlocks = this.#diskBlocks.slice()
    copy.#unsynced = this.#unsynced.slice()
    return copy
  }

  /** Each unsynced version of a block reaches the disk by itself, with the chance `share`, and so does the size. */
  losePower(random, share) {
    const blocks = this.#diskBlocks
    const syncedSize = this.#diskSize
    const holes = new Set()
    let size = syncedSize
    for (const change of this.#unsynced) if (change.block !== undefined) holes.add(change.index)
    const kept = this.#unsynced.filter(() => random.chance(share))
    // Half of the time, the disk was writing them in order.
    for (const change of random.chance(0.5) ? kept : this.#unsynced.slice(0, kept.length)) {
      if (change.block === undefined) size = change.size
      else {
        blocks[change.index] = change.block
        holes.delete(change.index)
      }
    }
    if (share > 0 && share < 1 && this.size > size && random.chance(0.5)) size += 1 + random.below(this.size - size)
    if (holes.size > 0 && random.chance(0.5)) {
      const garbage = random.bytes(this.#blockBytes)
      for (const index of holes) {
        const from = Math.min(Math.max(0, syncedSize - index * this.#blockBytes), this.#blockBytes)
        blocks[index] = this.#copyOf(blocks[index]).fill(garbage, from)
      }
    }
    this.#blocks = blocks
    this.size = blocks.length * this.#blockBytes
    this.truncate(size)
    this.#diskBlocks = this.#blocks.slice()
    this.#diskSize = size
    this.#unsynced = []
  }

  #setBlock(index, block) {
    this.#blocks[index] = block
    this.#unsynced.push({ index, block })
  }

  #setSize(size) {
    this.modifiedMs = tick()
    this.changedMs = tick()
    this.size = size
    this.#unsynced.push({ size })
  }

  #copyOf(block) {
    return block === undefined ? Buffer.allocUnsafe(this.#blockBytes).fill(0) : Buffer.from(block)
  }

  #forEachBlock(position, length, visit) {
    for (let done = 0; done < length; ) {
      const from = (position + done) % this.#blockBytes
      const to = Math.min(this.#blockBytes, from + length - done)
      visit((position + done - from) / this.#blockBytes, from, to, done)
      done += to - from
    }
  }
}

export class FolderNode {
  entries = new Map()
  diskEntries = new Map()
}

function setEntry(entries, { name, node }) {
  if (node === undefined) entries.delete(name)
  else entries.set(name, node)
}

/** The names of a whole disk. A change is a list of `{ folder, name, node }` that a crash keeps or loses as one. */
export class Tree {
  root = new FolderNode()
  #unsynced = []

  change(...edits) {
    for (const edit of edits) {
      if (edit.node instanceof FileNode) edit.node.changedMs = tick()
      setEntry(edit.folder.entries, edit)
    }
    this.#unsynced.push(edits)
  }

  /** Makes the changes to `folder` durable, or with none given, all changes. */
  sync(folder) {
    let left = []
    for (const edits of this.#unsynced) {
      if (folder !== undefined && !edits.some((edit) => edit.folder === folder)) left.push(edits)
      else {
        for (const edit of edits) setEntry(edit.folder.diskEntries, edit)
        // A rename out of another folder overrules that folder's earlier changes to the name.
        const isOverruled = (earlier) =>
          edits.some((edit) => edit.folder === earlier.folder && edit.name === earlier.name)
        left = left.map((earlier) => earlier.filter((edit) => !isOverruled(edit)))
      }
    }
    this.#unsynced = left
  }

  /** Every file that has a name, once. */
  files(folder = this.root, found = new Set()) {
    for (const node of folder.entries.values()) {
      if (node instanceof FolderNode) this.files(node, found)
      else found.add(node)
    }
    return found
  }

  clone() {
    const copies = new Map()
    const copyOf = (node) => {
      if (node === undefined || copies.has(node)) return copies.get(node)
      const copy = node instanceof FolderNode ? new FolderNode() : node.clone()
      copies.set(node, copy)
      for (const side of node instanceof FolderNode ? ['entries', 'diskEntries'] : []) {
        for (const [name, child] of node[side]) copy[side].set(name, copyOf(child))
      }
      return copy
    }
    const tree = new Tree()
    tree.root = copyOf(this.root)
    tree.#unsynced = this.#unsynced.map((edits) =>
      edits.map(({ folder, name, node }) => ({ folder: copyOf(folder), name, node: copyOf(node) })),
    )
    return tree
  }

  /** Keeps any subset of the unsynced changes, or if they reach the disk `inOrder`, any prefix. */
  losePower(random, share, inOrder) {
    const kept = this.#unsynced.filter(() => random.chance(share))
    if (inOrder) this.#unsynced.length = kept.length
    else this.#unsynced = kept
    this.sync()
    const reload = (folder) => {
      folder.entries = new Map(folder.diskEntries)
      for (const node of folder.entries.values()) if (node instanceof FolderNode) reload(node)
    }
    reload(this.root)
  }
}
