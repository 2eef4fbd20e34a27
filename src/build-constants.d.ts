// Replaced with literals by scripts/build.js.

/** True only in the build that the tests load. Code under `if (TESTING)` is not published. */
declare const TESTING: boolean

/** The maintenance worker, bundled as one CommonJS script. */
declare const MAINTENANCE_WORKER_SOURCE: string

/** src/sstable/compression/lz4.wat, assembled, in base64. */
declare const LZ4_WASM: string
