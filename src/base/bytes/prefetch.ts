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

export const TEN_LINES_BYTES = 10 * 4 * LINE_WORDS

/** As `prefetch`, for ten lines, which must lie within `words`. A loop takes three times the instructions. */
export function prefetchTenLines(words: Int32Array, word: number): void {
  sink[0] =
    words[word] |
    words[word + 16] |
    words[word + 32] |
    words[word + 48] |
    words[word + 64] |
    words[word + 80] |
    words[word + 96] |
    words[word + 112] |
    words[word + 128] |
    words[word + 144]
}

/** As `prefetch`, for the lines of two bytes that lie within `view`. */
export function prefetchBytes(view: DataView, first: number, second: number): void {
  sink[0] = view.getUint8(first) | view.getUint8(second)
}

/** As `prefetch`, for the line of one word. One past the end is harmless, but slow. */
export function touch(words: Int32Array, word: number): void {
  sink[0] = words[word]
}
