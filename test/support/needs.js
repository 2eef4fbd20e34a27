// Tests that only some machines can run. Elsewhere they are skipped, and the run ends with a list of them and why.
import { test } from 'vitest'

/** Stands in for `test` and `test.each`. */
export function testNeeding(need, isMet) {
  if (isMet) return test
  const skipped = (name) => test(name, ({ skip }) => skip(`needs ${need}`))
  return Object.assign(skipped, { each: () => skipped })
}

export const testOnLinux = testNeeding('Linux', process.platform === 'linux')
export const testOnUnix = testNeeding('Linux or macOS', process.platform !== 'win32')
