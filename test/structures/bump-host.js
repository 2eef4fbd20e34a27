import { allocateShared, Region } from '../../build/base/threads/shared-memory.js'
import { Sleepers } from '../../build/base/threads/sleepers.js'
import { KEY_HEADER_BYTES } from '../../build/structures/stored-key.js'

const NEXT_ADDRESS = 0
const NEXT_THREAD = 1
const STRUCTURE_BYTES = 2
const SLEEPERS = 3
const HEADER_BYTES = 64
const PATIENCE_MS = 60_000

/** A host like the memtable's: it never reuses memory, and what it hands out is full of rubbish. */
export class BumpHost {
  static create(sizeBytes) {
    const region = new Region(allocateShared(sizeBytes))
    region.bytes.fill(0xa5, HEADER_BYTES)
    region.words[NEXT_ADDRESS] = HEADER_BYTES
    return BumpHost.attach(region.buffer)
  }

  static attach(buffer) {
    return new BumpHost(new Region(buffer))
  }

  constructor(region) {
    this.region = region
    this.sleepers = new Sleepers(region.words, SLEEPERS)
    this.thread = Atomics.add(region.words, NEXT_THREAD, 1)
  }

  /** What structures have allocated, keys apart. */
  get structureBytes() {
    return Atomics.load(this.region.words, STRUCTURE_BYTES)
  }

  run(_access, operation) {
    const result = operation()
    this.sleepers.wake()
    return result
  }

  allocate(sizeBytes) {
    const address = this.#bump(sizeBytes)
    Atomics.add(this.region.words, STRUCTURE_BYTES, (sizeBytes + 7) & ~7)
    return address
  }

  storeKey(key) {
    // At any alignment, and with the client's own byte set, as the contract allows.
    const skew = key.length % 4
    const address = this.#bump(skew + KEY_HEADER_BYTES + key.length) + skew
    this.region.view.setInt32(address, key.length | (0xc3 << 24), true)
    this.region.bytes.set(key.subarray(), address + KEY_HEADER_BYTES)
    return address
  }

  free() {}
  retire() {}
  retireKey() {}
  detach() {}

  wait(attempt) {
    if (attempt === 0) this.waitingSinceMs = undefined
    if (!this.sleepers.wait(attempt)) return
    this.waitingSinceMs ??= performance.now()
    if (performance.now() - this.waitingSinceMs > PATIENCE_MS) throw new Error('Deadlock: waited for a minute')
  }

  #bump(sizeBytes) {
    const address = Atomics.add(this.region.words, NEXT_ADDRESS, (sizeBytes + 7) & ~7)
    if (address + sizeBytes > this.region.bytes.length) throw new Error('The arena is full')
    return address
  }
}
