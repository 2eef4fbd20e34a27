import { describe, invalidArgument, SkipstoneError } from '../base/errors.js'
import { withOwnEncodings } from './encodings.js'
import { type Encoding, levelEncoding } from './level-encodings.js'

export function resolveEncoding(optionName: string, option: unknown): Encoding {
  try {
    return levelEncoding(withOwnEncodings(option))
  } catch (error) {
    if (typeof option !== 'string') throw invalidArgument(`The option ${optionName}`, 'an encoding or its name', option)
    throw new SkipstoneError(
      'LEVEL_ENCODING_NOT_FOUND',
      `The option ${optionName} names no encoding: ${describe(option)}`,
      error,
    )
  }
}
