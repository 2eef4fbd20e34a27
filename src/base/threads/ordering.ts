// The order in which one thread sees another's accesses to shared memory. A "plain" access is `words[i]`, or any
// through a DataView or a Buffer.
//
// x64 keeps program order, except that a load may pass an earlier plain store. arm64 keeps only this much:
//
//   a. Atomics calls stay in order among themselves.
//   b. Nothing moves up past an atomic load. Earlier plain accesses may sink below it.
//   c. Nothing sinks below an atomic store. Later plain accesses may move up past it.
//   d. A read-modify-write is such a load and then such a store, so a later plain access may pass its store.
//   e. A load stays after the load that its address was computed from, but not after one that only decides a branch.
//
// So every protocol is built from these, and says which it relies on:
//
// 1. ACQUIRE. Take a lock whose word optimistic readers validate with `acquiringCompareExchange`. Otherwise (d) they
//    could see a change made under the lock, and then a word that looks untouched.
// 2. ANNOUNCE. After any other atomic write that must be seen before the plain accesses that follow it (a pin, a hazard
//    pointer, a cleared stamp), call `fenceAfterAtomic`. An atomic load or an `acquiringLoad` does the same.
// 3. VALIDATE. An optimistic read starts with an atomic load or `acquiringLoad` of a version, and ends with
//    `validatingLoad`, or with a compare-and-exchange on that version that succeeds. Until then it may see garbage.
//    What was read before a `validatingLoad` or an atomic store can then be validated by `acquiringLoad` alone.
// 4. RELEASE. Let go of a lock or a pin with `releasingStore`, or with any atomic write.
// 5. PUBLISH. Fill in new memory, then store its address, or the count that covers it, as in 4. A reader loads that
//    with `acquiringLoad`. A plain load will do where all that it then reads is at addresses computed from it (e).
//
// On x64 the fences are empty, and `acquiringLoad` and `releasingStore` are plain: an Atomics call costs as much as a
// dozen plain loads. A compiler may merge two plain loads of a word that have no store or call between them. So
// `validatingLoad` is atomic there too, and a loop that waits for a word to change loads it atomically.

const keepsProgramOrder = process.arch === 'x64' || process.arch === 'ia32'
const privateWord = new Int32Array(1)

/** Keeps every later access behind the atomic write just made. */
export function fenceAfterAtomic(): void {
  if (!keepsProgramOrder) Atomics.load(privateWord, 0)
}

/** Keeps earlier loads ahead of later loads, and earlier stores ahead of later ones. For data that has no atomic form. */
export function fence(): void {
  if (!keepsProgramOrder) Atomics.store(privateWord, 0, 0)
  fenceAfterAtomic()
}

/** `Atomics.compareExchange`, which no later access can pass. */
export function acquiringCompareExchange(words: Int32Array, index: number, expected: number, value: number): number {
  const found = Atomics.compareExchange(words, index, expected, value)
  fenceAfterAtomic()
  return found
}

/** A load that no later access can pass. It may itself pass an earlier `releasingStore`. */
export function acquiringLoad(words: Int32Array, index: number): number {
  return keepsProgramOrder ? words[index] : Atomics.load(words, index)
}

/** The load that ends an optimistic read: it passes no earlier load. */
export function validatingLoad(words: Int32Array, index: number): number {
  if (!keepsProgramOrder) Atomics.store(privateWord, 0, 0)
  return Atomics.load(words, index)
}

/**
 * A store that is seen after all that came before it, but that later loads may pass. Where a plain store does that,
 * it saves a wait for every pending write to reach the cache.
 */
export function releasingStore(words: Int32Array, index: number, value: number): void {
  if (keepsProgramOrder) words[index] = value
  else Atomics.store(words, index, value)
}
