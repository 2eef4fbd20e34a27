import { outcomeOf } from './waiting.js'

/** Keeps the store open, and writes `name` before the pause and `name` again with a plus after it. */
export async function hold({ build = 'skipstone', name = 'holder' }, pause) {
  const store = await (await import(build)).open('store')
  await store.put(name, 1, { sync: true })
  await pause()
  await store.put(`${name}+`, 1, { sync: true })
  await store.close()
}

/** The store's keys, or the code that an open is refused with. */
export async function keys({ build = 'skipstone' }) {
  let found
  const opening = (await import(build)).open('store').then((store) => {
    found = [...store.keys()]
    return store.close()
  })
  const outcome = await outcomeOf(opening)
  return outcome === 'ok' ? found : outcome
}

export async function destroy({ build = 'skipstone' }) {
  return outcomeOf((await import(build)).destroy('store'))
}
