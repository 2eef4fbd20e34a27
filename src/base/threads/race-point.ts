// Named places where tests pause or kill a thread. Always call one as `if (TESTING) racePoint('name')`,
// which the published build removes.

let hook: ((name: string) => void) | undefined

/** Sets what this thread does at every race point. */
export function setRaceHook(next: ((name: string) => void) | undefined): void {
  hook = next
}

export function racePoint(name: string): void {
  hook?.(name)
}
