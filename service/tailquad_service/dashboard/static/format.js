// Numbers and times as an engineer reads them.

const missing = (value) => value === null || value === undefined;

export const probability = (value) => (missing(value) ? "–" : value === 0 ? "0" : value.toExponential(2));
export const fixed = (value, digits) => (missing(value) ? "–" : value.toFixed(digits));
export const percent = (value) => (missing(value) ? "–" : value > 9.99 ? "> 999%" : `${(100 * value).toFixed(1)}%`);

export function quantity(value) {
  if (missing(value)) return "–";
  const size = Math.abs(value);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? value.toExponential(3) : String(Number(value.toPrecision(5)));
}

export function duration(seconds) {
  if (missing(seconds)) return "–";
  if (seconds < 90) return `${seconds.toFixed(seconds < 10 ? 2 : 0)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export const withUnit = (name, inputs) => (inputs?.[name]?.unit ? `${name} [${inputs[name].unit}]` : name);
export const valuesOf = (at, inputs) => Object.entries(at).map(([name, value]) => `${name} = ${quantity(value)} ${inputs?.[name]?.unit ?? ""}`.trim()).join(", ");
export const moment = (text) => new Date(text).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const isActive = (study) => study.status === "queued" || study.status === "running";

// From 0 to 1, on a logarithmic scale from a hundred times the threshold down to it. 1 only when converged.
export function closeness(study) {
  if (study.status === "converged") return 1;
  if (!study.criterion || !study.threshold) return 0;
  return Math.min(Math.max(1 - Math.log10(study.criterion / study.threshold) / 2, 0.03), 0.95);
}
