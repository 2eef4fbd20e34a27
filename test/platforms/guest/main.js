// A guest process: runs one task, in its working directory, and leaves the result in a file.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { until } from './waiting.js'

const name = process.argv[2]
const { task, input } = JSON.parse(readFileSync(`${name}.task`, 'utf8'))
const [file, exported] = task.split('.')

/** Resolves when the test resumes this guest. */
function pause() {
  writeFileSync(`${name}.paused`, '')
  return until(() => existsSync(`${name}.resume`))
}

const value = await (await import(`./${file}.js`))[exported](input, pause)
writeFileSync(`${name}.result`, JSON.stringify({ value }))
