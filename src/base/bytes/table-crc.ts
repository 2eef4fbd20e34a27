/** A reflected CRC-32 of any polynomial, worked out four bytes a step. */
export class TableCrc {
  /** Entry `256 * n + byte` is the CRC of that byte and then `n` zeros. */
  readonly #tables = new Int32Array(4 * 256)

  constructor(reversedPolynomial: number) {
    const tables = this.#tables
    for (let index = 0; index < tables.length; index++) {
      let crc = index < 256 ? index : tables[index - 256]
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? reversedPolynomial : 0)
      tables[index] = crc
    }
  }

  /** As a signed integer. */
  of(view: DataView, start: number, end: number): number {
    const tables = this.#tables
    let crc = -1
    let at = start
    for (; at + 4 <= end; at += 4) {
      crc ^= view.getInt32(at, true)
      crc =
        tables[768 + (crc & 255)] ^
        tables[512 + ((crc >> 8) & 255)] ^
        tables[256 + ((crc >> 16) & 255)] ^
        tables[crc >>> 24]
    }
    for (; at < end; at++) crc = (crc >>> 8) ^ tables[(crc ^ view.getUint8(at)) & 255]
    return ~crc
  }
}
