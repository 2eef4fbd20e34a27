// Packs the package and installs it outside the checkout, once for all the tests that `inject('app')`.
import { mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildPackage } from '../../scripts/build.js'
import { npm, ROOT } from './run.js'

/** Starts from our lockfile, so that npm picks the versions that are in its cache. */
export function writeApp(directory, dependencies) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'))
  const lockfile = { lockfileVersion: 3, packages: { ...packages, '': {} } }
  delete lockfile.packages['node_modules/classic-level']
  writeFileSync(join(directory, 'package.json'), JSON.stringify({ private: true, dependencies }))
  writeFileSync(join(directory, 'package-lock.json'), JSON.stringify(lockfile))
}

/** Builds the package, and resolves to the path of its tarball in `directory`. */
export async function pack(directory) {
  await buildPackage()
  await npm(['pack', '--ignore-scripts', '--pack-destination', directory], ROOT)
  return join(
    directory,
    readdirSync(directory).find((name) => name.endsWith('.tgz')),
  )
}

export default async function install({ provide }) {
  const app = realpathSync(mkdtempSync(join(tmpdir(), 'skipstone-app-')))
  const remove = () => rmSync(app, { recursive: true, force: true })
  try {
    const tarball = await pack(app)
    writeApp(app, { skipstone: `file:${tarball}`, 'classic-level': `file:${tarball}`, '@types/node': '^20' })
    await npm(['install', '--ignore-scripts'], app)
    provide('app', app)
    provide('tarball', tarball)
  } catch (error) {
    remove()
    throw error
  }
  return remove
}
