const LINE_WORDS = 16

/** Where loads end up that nobody needs, so that the compiler keeps them. */
const sink = new Int32Array(1)

/**
 * Asks for `lineCount` cache lines from `word` on. JavaScript has no prefetch, but loads that do not depend on each other
 * overlap, so data that would have been a chain of misses arrives in the time of one.
 */
export function prefetch(words: Int32Array, word: number, lineCount: number): void {
  const end = Math.min(word + lineCount * LINE_WORDS, words.length)
  let loaded = 0
  for (let at = word; at < end; at += LINE_WORDS) loaded |= words[at]
  sink[0] = loaded
}

/** As `prefetch`, for the lines of two bytes that lie within `view`. */
export function prefetchBytes(view: DataView, first: number, second: number): void {
  sink[0] = view.getUint8(first) | view.getUint8(second)
}
