// The maintenance worker's entry point. The build embeds it in the library as one script.
import { parentPort, workerData } from 'node:worker_threads'
import { StoreKey } from '../base/encryption/store-key.js'
import { Directory } from '../base/files/directory.js'
import { nodeFileSystem } from '../base/files/node-file-system.js'
import { OwnedDirectory } from '../base/files/owned-directory.js'
import { fileLockModule, lz4Module } from '../base/native-modules.js'
import { pause } from '../base/threads/event-loop.js'
import { assemblePeer } from './assembly.js'
import type { Maintainer } from './maintenance/maintainer.js'
import type { FromWorker, ToWorker, WorkerSetup } from './maintenance/worker-protocol.js'
import { dropInheritance, Rendezvous } from './opening/rendezvous.js'
import { Control, Word } from './shared/control.js'
import type { StoreMemory } from './shared/store-memory.js'

/** The stores being served, by the id that the hirer gave each. */
const served = new Map<number, Control>()

async function maintain(id: number, control: Control, maintainer: Maintainer): Promise<void> {
  while (served.has(id)) {
    const signal = control.load(Word.Signal)
    const waitMs = maintainer.runSliceInBackground()
    // A failure signals too, which must not cut its own pause short.
    const since = control.load(Word.Failing) === 0 ? signal : control.load(Word.Signal)
    if (waitMs > 0) await Atomics.waitAsync(control.words, Word.Signal, since, waitMs).value
    // Other stores get their turn, and lz4-napi's buffers are freed only between turns.
    await pause(0)
  }
}

async function serve(id: number, path: string, key: Uint8Array | undefined, memory: StoreMemory): Promise<void> {
  const directory = new Directory(nodeFileSystem, path, key && new StoreKey(key))
  const presence = await directory.announce()
  const rendezvous = new Rendezvous(path, true)
  try {
    // With the hirer's lock file not here, this may not be its directory any more.
    if (!(await presence.rivals()).some((rival) => rival.inThisProcess)) return
    const peer = assemblePeer(new OwnedDirectory(directory, presence, memory.ledger), memory, presence.sign, () =>
      rendezvous.announceChange(),
    )
    const { control } = peer
    // The user's threads may all be too busy to answer a newcomer.
    rendezvous.host(memory, () => control.signal())
    control.store(Word.Worker, peer.threads.id)
    await maintain(id, control, peer.maintainer).finally(peer.leave)
  } finally {
    rendezvous.close()
    await presence.withdraw()
  }
}

const setup = workerData as WorkerSetup
lz4Module.path = setup.lz4Path
fileLockModule.path = setup.fileLockPath
dropInheritance()

parentPort?.on('message', (message: ToWorker) => {
  const { id } = message
  if (message.type === 'leave') {
    const control = served.get(id)
    served.delete(id)
    if (control !== undefined) Atomics.notify(control.words, Word.Signal)
    return
  }
  served.set(id, new Control(message.memory.control))
  const report = (): void => {
    served.delete(id)
    parentPort?.postMessage({ id } satisfies FromWorker)
  }
  serve(id, message.path, message.key, message.memory).then(report, report)
})
