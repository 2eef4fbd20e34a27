// What people do to a directory while a store is open in it. A mistake is:
//
//   name
//   from                 optional: whose files it is given. 'another' store's at the same point of the same work,
//                        an 'older' copy's, or those that a 'second' writer has left after getting in
//   make(disk, files)    returns where the handle's own files are now, if they are still whole
//   isHarmless           optional: true if the handle must go on as if nothing had happened
//   deletes              optional: true if no store is left anywhere
import { Directory } from '../../../build/base/files/directory.js'
import { STORE_PATH } from './harness.js'

export const LINK_PATH = '/data/current'
const MOVED_PATH = '/data/moved'

const isLock = (name) => name.endsWith('.lock')
const at = (name) => `${STORE_PATH}/${name}`

/** The contents of a directory's files, by name. */
export function filesIn(disk, path = STORE_PATH) {
  const directory = new Directory(disk, path)
  const names = disk.status(path) === undefined ? [] : directory.list()
  return new Map(names.map((name) => [name, directory.readFile(name)]))
}

/** A name that is taken gets a new file, as from rsync or a file manager. */
export function putFiles(disk, files, path = STORE_PATH) {
  const directory = Directory.ensure(disk, path)
  for (const [name, content] of files) {
    directory.remove(name)
    directory.writeFile(name, content)
  }
}

function overwrite(disk, name, content) {
  new Directory(disk, STORE_PATH).withFile(name, 'write', (file) => {
    file.truncate(0)
    file.write(content, content.length, 0)
  })
}

function removeFiles(disk, isChosen = () => true) {
  for (const name of disk.list(STORE_PATH).filter(isChosen)) disk.unlink(at(name))
}

function moveAway(disk) {
  disk.rename(STORE_PATH, MOVED_PATH)
  return MOVED_PATH
}

export const REPLACEMENTS = {
  whole(disk, files) {
    const moved = moveAway(disk)
    putFiles(disk, files)
    return moved
  },
  'after emptying it'(disk, files) {
    removeFiles(disk)
    putFiles(disk, files)
  },
  'file by file': (disk, files) => putFiles(disk, files),
  /** Nothing can save a file that is overwritten in place while it is being written, so those are replaced. */
  'in place'(disk, files) {
    const { writablePaths } = disk
    for (const [name, content] of files) {
      const isFinished = !name.endsWith('.wal') && !writablePaths.includes(at(name))
      if (isFinished && disk.status(at(name)) !== undefined) overwrite(disk, name, content)
      else putFiles(disk, [[name, content]])
    }
  },
}

const SOURCES = { another: 'another store', older: 'an older copy' }

export const MISTAKES = [
  { name: 'moved', make: moveAway },
  { name: 'emptied', deletes: true, make: (disk) => removeFiles(disk) },
  {
    name: 'deleted',
    deletes: true,
    make(disk) {
      removeFiles(disk)
      disk.removeDirectory(STORE_PATH)
    },
  },
  ...Object.entries(SOURCES).flatMap(([from, source]) =>
    Object.entries(REPLACEMENTS).map(([manner, make]) => ({ name: `replaced by ${source}, ${manner}`, from, make })),
  ),
  {
    name: 'link changed',
    make(disk) {
      disk.makeDirectory(MOVED_PATH)
      disk.setSymbolicLink(LINK_PATH, MOVED_PATH)
      return STORE_PATH
    },
  },
  {
    name: 'second writer',
    from: 'second',
    make(disk, files) {
      const isNew = ([name]) => disk.status(at(name)) === undefined
      removeFiles(disk, (name) => !files.has(name))
      putFiles(disk, [...files].filter(isNew))
    },
  },
  {
    name: 'second writer, who has only locked it',
    make(disk) {
      removeFiles(disk, isLock)
      putFiles(disk, [['ffffffffffff-2-000000000000.lock', Buffer.alloc(0)]])
      return STORE_PATH
    },
  },
  { name: 'lock files deleted', isHarmless: true, make: (disk) => removeFiles(disk, isLock) },
  {
    name: 'touched',
    isHarmless: true,
    make(disk) {
      for (const name of disk.list(STORE_PATH)) disk.setModified(at(name))
    },
  },
]
