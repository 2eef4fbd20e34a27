/** A reporter for vitest, whose own only counts the skipped tests. This lists those that gave a reason. */
export const skipReporter = {
  onTestRunEnd(modules) {
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const { note } = test.result()
        if (note) console.log(`Skipped (${note}): ${module.relativeModuleId} > ${test.fullName}`)
      }
    }
  },
}
