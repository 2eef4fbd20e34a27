// Entries in no order, except that the least key is in the first slot and the greatest in the last.
// Traversal needs only those two, and most changes then move one or two entries.
import { compareBytes, type Slice } from '../../base/bytes/slice.js'
import { KEY_HEADER_BYTES } from '../stored-key.js'
import { HEADS, MAX_CAPACITY, type Node, SIZE } from './layout.js'
import { Vector } from './vector.js'

const orderedSlots = new Int32Array(MAX_CAPACITY)
const column = new Int32Array(MAX_CAPACITY)

export class UnsortedVector extends Vector {
  override search(node: Node, key: Slice): number {
    const size = this.words[node + SIZE]
    if (size === 0) return ~0
    const side = this.compareToPrefix(node, key)
    if (side !== 0) return side < 0 ? ~0 : ~size
    const head = this.headOf(node, key)
    for (let slot = 0; slot < size; slot++) {
      if (this.words[node + HEADS + slot] === head && this.compareToSlot(node, slot, key, head) === 0) return slot
    }
    if (this.compareToSlot(node, 0, key, head) < 0) return ~0
    return this.compareToSlot(node, size - 1, key, head) > 0 ? ~size : ~(size - 1)
  }

  override countBelow(node: Node, key: Slice): number {
    const size = this.words[node + SIZE]
    const side = this.compareToPrefix(node, key)
    if (side !== 0) return side < 0 ? 0 : size
    const head = this.headOf(node, key)
    let count = 0
    for (let slot = 0; slot < size; slot++) if (this.compareToSlot(node, slot, key, head) > 0) count++
    return count
  }

  override slotsInOrder(node: Node, size: number): Int32Array {
    for (let slot = 0; slot < size; slot++) {
      let at = slot
      for (; at > 0 && this.#sortsBefore(node, slot, orderedSlots[at - 1]); at--)
        orderedSlots[at] = orderedSlots[at - 1]
      orderedSlots[at] = slot
    }
    return orderedSlots
  }

  override remove(node: Node, slot: number): void {
    const last = this.words[node + SIZE] - 1
    if (slot === 0 || slot === last) {
      this.sort(node)
      super.remove(node, slot)
    } else {
      this.copyEntry(node, last - 1, node, slot)
      super.remove(node, last - 1)
    }
  }

  override sort(node: Node): void {
    const size = this.words[node + SIZE]
    this.slotsInOrder(node, size)
    this.#reorder(node + HEADS, 1, size)
    this.#reorder(this.valueWord(node, 0) - 1, 2, size)
    this.#reorder(this.valueWord(node, 0), 2, size)
  }

  #reorder(firstWord: number, stride: number, size: number): void {
    for (let at = 0; at < size; at++) column[at] = this.words[firstWord + stride * orderedSlots[at]]
    for (let at = 0; at < size; at++) this.words[firstWord + stride * at] = column[at]
  }

  #sortsBefore(node: Node, slot: number, otherSlot: number): boolean {
    const head = this.words[node + HEADS + slot]
    const otherHead = this.words[node + HEADS + otherSlot]
    if (head !== otherHead) return head < otherHead
    const { view } = this.region
    const key = this.keyAt(node, slot)
    const other = this.keyAt(node, otherSlot)
    return (
      compareBytes(
        view,
        key + KEY_HEADER_BYTES,
        this.lengthOf(key),
        view,
        other + KEY_HEADER_BYTES,
        this.lengthOf(other),
      ) < 0
    )
  }
}
