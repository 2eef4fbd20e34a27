// Sets up the platform that the project is named for, and installs the packed build with that platform's binaries.
import { cpSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { canEmulate } from '../../scripts/platforms/provision.js'
import { PLATFORMS, setUp } from '../../scripts/platforms/set-up.js'
import { pack, writeApp } from '../package/install.js'
import { npm, ROOT } from '../package/run.js'
import { packReleased } from './released.js'

async function installApp(app, target) {
  const released = await packReleased()
  // To see that the tests can fail.
  const tarball = process.env.SKIPSTONE_TEST_RELEASED ? released : await pack(app)
  writeApp(app, { skipstone: `file:${tarball}`, ...(released && { released: `file:${released}` }), tape: '*' })
  await npm(['install', '--ignore-scripts', ...Object.entries(target).map(([name, is]) => `--${name}=${is}`)], app)
  for (const folder of ['test/platforms/guest', 'test/support']) {
    cpSync(join(ROOT, folder), join(app, folder), { recursive: true })
  }
  writeFileSync(join(app, 'test/package.json'), '{ "type": "module" }')
  return { hasReleased: released !== undefined }
}

export default async function install({ name, provide }) {
  const platform = PLATFORMS[name]
  const isEmulated = !platform.isHost
  if (isEmulated && !canEmulate) throw new Error(`The tests of ${name} run on that platform, or on Debian for x64`)

  const app = realpathSync.native(mkdtempSync(join(tmpdir(), `skipstone-${name}-`)))
  let started
  const remove = async () => {
    await started?.stop()
    rmSync(app, { recursive: true, force: true, maxRetries: 5 })
  }
  try {
    const [[nodes], { hasReleased }] = await Promise.all([
      isEmulated ? setUp([platform]) : [{ usual: [process.execPath] }],
      installApp(app, isEmulated ? platform.target : {}),
    ])
    if (isEmulated) started = await platform.start?.(app)
    provide('platform', { name, app, nodes, machines: started?.machines ?? [{}], hasReleased })
  } catch (error) {
    await remove()
    throw error
  }
  return remove
}
