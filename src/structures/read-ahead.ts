// How far the skiplists of single keys read ahead. Following a link is a cache miss, and misses that are started
// together cost about as much as one.

/**
 * On the levels below this, a search also touches the node that it turns to if the next is too far. Among a million
 * keys, the nodes that reach higher are few enough to stay in the processor's cache.
 */
export const COLD_LEVELS = 12

/** A range touches a node's successors on this many levels, so that it seldom waits for a node above the lowest. */
export const RANGE_LEVELS = 4
