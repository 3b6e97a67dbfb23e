// Draws a plot that the server made. The dashboard imports this file, and a report has it written in.

const LIGHT = { "#1b2230": "text", "#5b6577": "faint", "#dde1e8": "line", "#1f5fbf": "accent", "#17703f": "good", "#8a5a00": "warn", "#b42323": "bad" };

export function inPageColours({ data, layout }) {
  const style = getComputedStyle(document.documentElement);
  const swap = (colour) => (Object.hasOwn(LIGHT, colour) ? style.getPropertyValue(`--${LIGHT[colour]}`).trim() : colour);
  const recolour = (key, value) => (!/color$/.test(key) ? value : Array.isArray(value) ? value.map(swap) : swap(value));
  return JSON.parse(JSON.stringify({ data, layout }), recolour);
}

export function draw(node, figure, config) {
  const { data, layout } = inPageColours(figure);
  node.querySelector(".sketch")?.remove();
  return window.Plotly.react(node, data, layout, config);
}
