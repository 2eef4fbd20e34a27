#!/usr/bin/env node
import { createWriteStream, fstatSync } from 'node:fs'
import { run } from './run.js'

const STDOUT_FD = 1

function isFile(fd: number): boolean {
  try {
    return fstatSync(fd).isFile()
  } catch {
    // Windows may refuse to describe a handle that can only be written to.
    return false
  }
}

void run(process.argv.slice(2), {
  openStdin: () => process.stdin,
  // On a file, `process.stdout` takes a short write for a whole one, and a full disk could cut an export unnoticed.
  stdout: isFile(STDOUT_FD) ? createWriteStream('', { fd: STDOUT_FD, autoClose: false }) : process.stdout,
  stderr: process.stderr,
}).then((exitCode) => {
  process.exitCode = exitCode
})
