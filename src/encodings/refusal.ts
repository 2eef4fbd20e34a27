import { describe, messageOf, SkipstoneError } from '../base/errors.js'

/** A path is cut to this many steps at each end. */
const SHOWN_STEPS = 12
const IDENTIFIER = /^[a-z_$][\w$]{0,59}$/i

/** Why a part of a value cannot be stored. It gathers its path as it is thrown outwards, so success pays nothing. */
export class Refusal {
  readonly #problem: string
  readonly #cause: unknown
  /** Innermost first. */
  readonly #steps: string[] = []

  /** `problem` goes on from the name of the part: "is a symbol". */
  constructor(problem: string, cause?: unknown) {
    this.#problem = problem
    this.#cause = cause
  }

  /** `thrown` may also come from the user's getter or `toJSON`. */
  static from(thrown: unknown): Refusal {
    return thrown instanceof Refusal ? thrown : new Refusal(`could not be written: ${messageOf(thrown)}`, thrown)
  }

  static ofOpaque(className: string): Refusal {
    const article = /^[AEIO]/.test(className) ? 'an' : 'a'
    const advice = className === 'Promise' ? '. Is an await missing?' : ''
    return new Refusal(`is ${article} ${className}, whose contents would be lost${advice}`)
  }

  /** Adds the step that leads to the part from its container. */
  under(step: string): this {
    this.#steps.push(step)
    return this
  }

  toError(): SkipstoneError {
    const steps = this.#steps.toReversed()
    if (steps.length > 2 * SHOWN_STEPS) steps.splice(SHOWN_STEPS, steps.length - 2 * SHOWN_STEPS, '…')
    const part = steps.length === 0 ? 'It' : `The field ${steps.join('').replace(/^\./, '')}`
    return new SkipstoneError('LEVEL_INVALID_VALUE', `${part} ${this.#problem}`, this.#cause)
  }
}

export const fieldStep = (name: string): string => (IDENTIFIER.test(name) ? `.${name}` : `[${describe(name)}]`)
export const indexStep = (index: number): string => `[${index}]`
