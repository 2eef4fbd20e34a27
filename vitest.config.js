import { defineConfig } from 'vitest/config'
import { canEmulate } from './scripts/platforms/provision.js'
import { PLATFORMS } from './scripts/platforms/set-up.js'
import { skipReporter } from './scripts/skip-reporter.js'

const PACKAGE_TESTS = ['test/package/**/*.test.js', 'test/docs/**/*.test.js']
/** `--mode quick` is for a second version of Node: the tests that lean most on its threads, files, loader and values. */
const QUICK_TESTS = {
  source: [
    'test/{base,encodings,level,sstable}/**/*.test.js',
    'test/engine/{core,real-disk}.test.js',
    'test/engine/opening/*.test.js',
    'test/engine/shared/sharing.test.js',
    'test/maps/shared-map.test.js',
    'test/remote/{client,serve}.test.js',
    'test/cli/commands.test.js',
  ],
  package: ['test/package/{installed,word-index}.test.js'],
}

/** Under qemu, Node takes seconds to start, so the short form leaves out the tests that start it most. */
const SHORT_PLATFORM_TESTS = { windows: ['windows', 'smoke', 'everywhere'], arm: ['arm', 'smoke'] }
const LONG_PLATFORM_TESTS = ['smoke', 'everywhere', 'suites']

// glibc clears each small arena that it reuses, where it could map a new one. That was half of the crash tests' time.
process.env.MALLOC_MMAP_THRESHOLD_ = String(2 ** 20)

export default defineConfig(({ mode }) => {
  const isLong = mode === 'stress' || process.env.SKIPSTONE_STRESS
  const include = mode === 'quick' ? QUICK_TESTS : { source: ['test/**/*.test.js'], package: PACKAGE_TESTS }
  const common = {
    // Tests and the threads they start load the same compiled modules, through Node's own loader.
    server: { deps: { external: [/\/build\//, /\/dist\//] } },
    pool: 'forks',
    // `npm run stress` sets the variable this way, as no one syntax does in every shell.
    env: mode === 'stress' ? { SKIPSTONE_STRESS: '1' } : {},
    testTimeout: isLong ? 3_600_000 : 120_000,
    hookTimeout: 120_000,
  }
  const platformProject = (name) => ({
    test: {
      ...common,
      name,
      include: (isLong ? [name, ...LONG_PLATFORM_TESTS] : SHORT_PLATFORM_TESTS[name]).map(
        (file) => `test/platforms/${file}.test.js`,
      ),
      globalSetup: 'test/platforms/install.js',
      testTimeout: isLong ? 3_600_000 : 300_000,
    },
  })
  if (mode in PLATFORMS) return { test: { maxWorkers: 2, reporters: 'verbose', projects: [platformProject(mode)] } }

  const platforms = Object.keys(PLATFORMS).filter((name) => mode === 'stress' && (canEmulate || PLATFORMS[name].isHost))
  return {
    test: {
      globalSetup: 'test/support/global-setup.js',
      maxWorkers: 2,
      reporters: ['default', skipReporter],
      projects: [
        {
          test: {
            ...common,
            name: 'source',
            include: include.source,
            exclude: [...PACKAGE_TESTS, 'test/platforms/**'],
          },
        },
        {
          test: {
            ...common,
            name: 'package',
            include: include.package,
            // The package is packed and installed only when one of these tests is run.
            globalSetup: 'test/package/install.js',
            // They wait for npm, tsc and the bundlers, which are slow on a busy machine.
            testTimeout: isLong ? 3_600_000 : 600_000,
          },
        },
        ...platforms.map(platformProject),
      ],
    },
  }
})
