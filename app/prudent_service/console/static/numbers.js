// Numbers as people read and type them. The decimal mark is always a point, as in formulas.

const PLAIN = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** The number that the text plainly spells, or else null. */
export const parse = (text) => (PLAIN.test(text.trim()) && Number.isFinite(Number(text)) ? Number(text) : null);

/** Three significant digits of `scale`, or the whole number. Figures that share a scale get the same decimals. */
export function figure(value, scale = value) {
  const size = Math.abs(scale);
  if (Math.abs(value) >= 1e12 || (size > 0 && size < 1e-5)) return value.toExponential(2);
  return fixed(value, size ? Math.max(0, 2 - Math.floor(Math.log10(size))) : 0);
}

export const fixed = (value, decimals, signDisplay = "negative") =>
  value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay });

/** The decimals that show a decision: all that its steps need, or else a few hundred values across its range. */
export function decimalsOf({ min, max, step }) {
  const exact = (value) => [...Array(16).keys()].find((count) => Number(value.toFixed(count)) === value) ?? 15;
  if (step || min === max) return Math.max(exact(min), exact(step ?? 0));
  return Math.min(15, Math.max(0, Math.ceil(Math.log10(200 / (max - min)))));
}

/** About `count` round values from low to high, each with its label. */
export function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power * 1.3 >= rough) ?? 10);
  const notation = Math.max(-low, high) >= 1e4 ? "compact" : "standard";
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.min(Math.floor(high / step + 1e-9) - first + 1, 20) }, (_, index) => {
    const value = (first + index) * step + 0;
    return { value, label: value.toLocaleString("en-US", { notation, maximumSignificantDigits: 8 }) };
  });
}
