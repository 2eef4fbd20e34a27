// Messages as text, keeping the two things that JSON would lose: bytes and undefined.
export const encode = (message) =>
  JSON.stringify(message, function (name, value) {
    if (value === undefined) return { $undefined: true }
    // A Buffer's `toJSON` has already been applied to `value`.
    return this[name] instanceof Uint8Array ? { $bytes: [...this[name]] } : value
  })

export const decode = (text) =>
  JSON.parse(text, (_, value) => {
    if (value?.$undefined) return undefined
    return value?.$bytes ? Uint8Array.from(value.$bytes) : value
  })
