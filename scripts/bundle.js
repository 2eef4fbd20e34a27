import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { build, transformSync } from 'esbuild'

/**
 * esbuild turns each top-level `const` and `class` of a bundle into a `var`, which V8 must load on every use. A `let`
 * that is never assigned again is folded into optimized code, as a `const` is. An enum reads its own `var`.
 */
function withFoldableConstants(code) {
  return code.replace(/^var /gm, 'let ').replace(/\)\((\w+) \|\| \{\}\)/g, ')({})')
}

/** esbuild puts an underscore before the name of a class that refers to itself, and users would see it. */
function withPublicNames(code) {
  return code.replace(/\b_(SkipstoneLevel|SharedMap|RelaxedPriorityQueue)\b/g, '$1')
}

/** V8 reads all of a file before it runs any. Names stay, for stack traces, and lines stay short enough to be quoted. */
function compacted(code, target) {
  return transformSync(code, { minifyWhitespace: true, lineLimit: 160, target }).code
}

/** As esbuild's `build` with `bundle: true`. Resolves to the code of each output. */
export async function bundle({ write = true, isCompact = false, ...options }) {
  const { outputFiles } = await build({ ...options, bundle: true, minifySyntax: true, write: false })
  return outputFiles.map(({ path, text }) => {
    const spacious = withPublicNames(withFoldableConstants(text))
    const code = isCompact ? compacted(spacious, options.target) : spacious
    if (write) {
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, code, { mode: code.startsWith('#!') ? 0o755 : 0o644 })
    }
    return code
  })
}
