// One story of a disk that fills, for the simulated disk and for a real one.
import { expect } from 'vitest'
import { seededRandom } from '../support/random.js'

const NO_SPACE = { code: 'LEVEL_IO_ERROR', message: expect.stringContaining('ENOSPC') }

/** `disk.leave(bytes)` takes all but that much of the free space, and `disk.free()` gives it back. */
export async function fillAndFree({ open, destroy, disk, seed }) {
  const random = seededRandom(seed)
  const written = new Map()
  const filler = random.bytes(4000)
  let store = await open()

  const put = async () => {
    const key = `key${String(written.size).padStart(6, '0')}`
    const value = filler.subarray(random.below(2000), 2000 + random.below(2000))
    if (random.chance(0.5)) store.putSync(key, value)
    else await store.put(key, value, { sync: random.chance(0.1) })
    written.set(key, value)
  }
  const putMany = async (count) => {
    for (let done = 0; done < count; done++) await put()
  }
  const expectAllWritten = () => {
    const wrong = [...store.entries()].filter(([key, value]) => !written.get(key)?.equals(value))
    expect({ wrong, count: store.count() }).toEqual({ wrong: [], count: written.size })
  }
  const fill = async (roomBytes) => {
    disk.leave(roomBytes)
    await expect(putMany(10_000)).rejects.toMatchObject(NO_SPACE)
    expectAllWritten()
  }

  // Room for nothing, for part of a log, and for some flushes and compactions.
  for (const roomBytes of [0, 20_000, 150_000, 400_000]) {
    await fill(roomBytes)
    disk.free()
    await putMany(40)
    await store.compact()
    expect(store.stats().failure).toBeUndefined()
    expectAllWritten()
  }

  await putMany(5)
  await fill(0)
  disk.leave(0)
  await expect(store.flush()).rejects.toMatchObject(NO_SPACE)
  expect(store.stats().failure).toContain('ENOSPC')
  await store.close()
  disk.leave(0)

  // An app can start and show its data, whether or not its last close could flush.
  for (let round = 0; round < 2; round++) {
    store = await open()
    expectAllWritten()
    await expect(put()).rejects.toMatchObject(NO_SPACE)
    await store.close()

    disk.leave(0)
    store = await open()
    disk.free()
    await putMany(5)
    expectAllWritten()
    await store.close()
    disk.leave(0)
  }
  await destroy()
}
