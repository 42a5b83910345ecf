"use strict";
// Restores the typed arrays that html.py packs into JSON.

const ARRAY_TYPES = { i1: Int8Array, i2: Int16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

/** Replaces, in place, every packed array inside `value`, and returns the result. */
function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value) && typeof value[0] === "string") return value;
  if (value.packed) {
    const text = atob(value.base64);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new ARRAY_TYPES[value.packed](bytes.buffer);
  }
  for (const key of Object.keys(value)) value[key] = unpack(value[key]);
  return value;
}
