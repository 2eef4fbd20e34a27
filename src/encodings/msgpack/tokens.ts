// MessagePack as msgpackr writes it with `structuredClone: true`. Numbers are big-endian.
//
//   record, first of its shape   | d4 72 | id | array of field names | the values … |      id is 40 to 7f
//   record, later                | id | the values … |
//   undefined                    | d4 00 00 |
//   Set, RegExp, Error           | d4 73 00, d4 78 00 or d4 65 00 | an array of its parts |
//   Date                         | the standard timestamp, or d4 ff ff if invalid |
//   Buffer                       | bin |
//   other binary data            | ext 74 | code | bytes … |
//   object that is met again     | d6 69 | label: u32 | the object |, and later | d6 70 | label: u32 |
//
// Records take the tokens of the integers from 64 to 127, and their ids are reused in turn.

export const FIRST_RECORD_ID = 0x40
export const RECORD_IDS = 64

export const FIX_MAP = 0x80
export const FIX_ARRAY = 0x90
export const FIX_STRING = 0xa0
export const NULL = 0xc0
export const FALSE = 0xc2
export const TRUE = 0xc3
export const BINARY_8 = 0xc4
export const BINARY_16 = 0xc5
export const BINARY_32 = 0xc6
export const EXTENSION_8 = 0xc7
export const EXTENSION_16 = 0xc8
export const EXTENSION_32 = 0xc9
export const FLOAT_32 = 0xca
export const FLOAT_64 = 0xcb
export const UINT_8 = 0xcc
export const UINT_16 = 0xcd
export const UINT_32 = 0xce
export const UINT_64 = 0xcf
export const INT_8 = 0xd0
export const INT_16 = 0xd1
export const INT_32 = 0xd2
export const INT_64 = 0xd3
/** The next four tokens are for 2, 4, 8 and 16 bytes. */
export const FIX_EXTENSION_1 = 0xd4
export const FIX_EXTENSION_4 = 0xd6
export const FIX_EXTENSION_8 = 0xd7
export const FIX_EXTENSION_16 = 0xd8
export const STRING_8 = 0xd9
export const STRING_16 = 0xda
export const STRING_32 = 0xdb
export const ARRAY_16 = 0xdc
export const ARRAY_32 = 0xdd
export const MAP_16 = 0xde
export const MAP_32 = 0xdf
export const FIX_NEGATIVE = 0xe0

// The types of extension.
export const UNDEFINED = 0x00
export const BIG_INTEGER = 0x42
export const ERROR = 0x65
export const LABEL = 0x69
export const POINTER = 0x70
export const DEFINITION = 0x72
export const SET = 0x73
export const TYPED_BYTES = 0x74
export const REG_EXP = 0x78
export const TIMESTAMP = 0xff

/** A label or a pointer, whole. */
export const REFERENCE_BYTES = 6

/** The codes under TYPED_BYTES. Those from 0x80 are our own, and msgpackr refuses to read them. */
export const BINARY_CODES: Readonly<Record<string, number | undefined>> = {
  Int8Array: 0,
  Uint8Array: 1,
  Uint8ClampedArray: 2,
  Int16Array: 3,
  Uint16Array: 4,
  Int32Array: 5,
  Uint32Array: 6,
  Float32Array: 7,
  Float64Array: 8,
  BigInt64Array: 9,
  BigUint64Array: 10,
  ArrayBuffer: 0x10,
  DataView: 0x11,
  SharedArrayBuffer: 0x81,
  Float16Array: 0x82,
}
export const FIRST_OWN_CODE = 0x80
/** The bytes are a whole value, for msgpackr to read. */
export const EMBEDDED_CODE = 0x80
