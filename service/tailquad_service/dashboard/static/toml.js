// A stored study as the text of a study file, with one line for each variable.

const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const entries = (table) => Object.entries(table).filter(([, value]) => value !== null);
const key = (name) => (/^[\w-]+$/.test(name) ? name : inline(name));
const pair = ([name, value]) => `${key(name)} = ${inline(value)}`;

export function inline(value) {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (isTable(value)) return `{ ${entries(value).map(pair).join(", ")} }`;
  if (typeof value === "number" && Math.abs(value) >= 1e7 && value % 1000 === 0) return value.toExponential().replace("+", "");
  return JSON.stringify(value).replaceAll("\x7f", "\\u007f");
}

export function asToml(study, path = []) {
  const isSection = ([name, value]) => isTable(value) && (!path.length || (path.join() === "model" && name === "outputs"));
  const lines = entries(study).filter((entry) => !isSection(entry)).map((entry) => `${pair(entry)}\n`);
  const sections = entries(study).filter(isSection).map(([name, value]) => `\n[${[...path, name].map(key).join(".")}]\n${asToml(value, [...path, name])}`);
  return [...lines, ...sections].join("").replace(/^\n/, path.length ? "\n" : "");
}
