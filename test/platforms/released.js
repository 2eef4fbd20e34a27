// The last release, built from its commit: an app that is being updated runs it beside this build.
import { rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { cached } from '../../scripts/platforms/provision.js'
import { attempt, node, npm, ROOT, run } from '../package/run.js'

export const RELEASED_COMMIT = 'fd63be9'

/** Resolves to its tarball, or to undefined in a checkout that lacks the history. */
export async function packReleased() {
  const { code } = await attempt('git', ['cat-file', '-e', `${RELEASED_COMMIT}^{commit}`], ROOT)
  if (code !== 0) return undefined
  const folder = await cached(`released-${RELEASED_COMMIT}`, async (destination) => {
    const checkout = join(destination, 'checkout')
    await run('git', ['clone', '--quiet', '--shared', '--no-checkout', ROOT, checkout], ROOT)
    await run('git', ['checkout', '--quiet', RELEASED_COMMIT], checkout)
    symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'), 'junction')
    await node(['scripts/build.js'], checkout)
    await npm(['pack', '--ignore-scripts', '--pack-destination', '..'], checkout)
    rmSync(checkout, { recursive: true })
  })
  return join(folder, 'skipstone-0.1.0.tgz')
}
