/** What samples/value-1.bin holds. */
export function everyType() {
  const map = new Map([[{ key: 1 }, new Set([null, undefined])]]);
  const value = {
    primitives: ['text \ud800', 1.5, -0, Number.NaN, -Infinity, true, 2n ** 70n, -5n],
    date: new Date(86_400_000),
    pattern: /a+/giu,
    error: new TypeError('wrong'),
    bytes: [Buffer.from('ab'), Uint8Array.of(1).buffer, Float64Array.of(0.1), new DataView(new ArrayBuffer(2))],
    map,
    again: map,
  };
  return Object.assign(value, { self: value });
}
