// node lifetime.js <directory> [noSharedMemory]
// Waits for changes that only timers which hold nothing open will make. Then it must end, with its watchers open.
if (process.argv[3] === 'noSharedMemory') delete globalThis.SharedArrayBuffer
const { open } = await import('../../../build/index.js')

const store = await open(process.argv[2])
const reader = await open(process.argv[2], { readOnly: true })
const seen = []
for (const [watcher, change] of [
  [store.watch(), () => store.putSync('a', 'late')],
  [reader.watch(), () => reader.refresh()],
]) {
  setTimeout(change, 30).unref()
  seen.push((await watcher.next()).value)
}
const closed = store.watch()
void closed.next()
setTimeout(() => closed.close(), 30).unref()
console.log(JSON.stringify(seen))
