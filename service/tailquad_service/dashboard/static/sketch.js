// A plot of lines, drawn at once. It stands in for Plotly's, since that library takes a second or more to start.

import { inPageColours } from "./drawing.js";
import { quantity } from "./format.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [70, 14, 16, 48];

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// About five round numbers.
function roundValues(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = decade * [1, 2, 5, 10].find((each) => (high - low) / (each * decade) < 7);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

// Where a value lies between two pixels, and the ticks. The range of a logarithmic axis is in decades.
function scale({ type, range }, values, from, to) {
  const [least, greatest] = range ?? [Math.min(...values), Math.max(...values)];
  const room = range ? 0 : 0.06 * (greatest - least || Math.abs(least) || 1);
  const [low, high] = [least - room, greatest + room];
  const linear = (value) => from + ((value - low) / (high - low)) * (to - from);
  if (type !== "log") return { at: linear, ticks: roundValues(low, high), text: quantity };
  const decades = roundValues(low, high).filter(Number.isInteger).map((each) => 10 ** each);
  const ticks = decades.length > 1 ? decades : roundValues(10 ** low, 10 ** high);
  return { at: (value) => linear(Math.log10(Math.max(value, 1e-300))), ticks, text: (value) => value.toExponential(1) };
}

// Null for any other kind of plot.
export function sketch(figure, width, height) {
  const { data, layout } = inPageColours(figure);
  if (!data.every((trace) => trace.mode?.includes("lines"))) return null;
  const [right, bottom, ink] = [width - RIGHT, height - BOTTOM, layout.font.color];
  const x = scale(layout.xaxis, data.flatMap((trace) => trace.x), LEFT, right);
  const y = scale(layout.yaxis, data.flatMap((trace) => trace.y), bottom, TOP);
  const text = (words, left, top, anchor, more) => shape("text", { x: left, y: top, "text-anchor": anchor, fill: ink, ...more }, words);
  const rule = (x1, y1, x2, y2, more) => shape("line", { x1, y1, x2, y2, stroke: layout.xaxis.gridcolor, ...more });
  // Titles are escaped for Plotly, which reads markup in them.
  const title = (axis) => axis.title.text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
  const points = (trace) => trace.x.map((value, index) => `${x.at(value)},${y.at(trace.y[index])}`);
  const traces = data.map((trace, index) =>
    trace.fill
      ? shape("polygon", { points: [...points(trace), ...points(data[index - 1]).reverse()], fill: trace.fillcolor })
      : shape("polyline", { points: points(trace), fill: "none", stroke: trace.line.color ?? "none", "stroke-width": 2 }),
  );
  const levels = (layout.shapes ?? []).filter((each) => each.label).flatMap(({ y0, line, label }) => [
    rule(LEFT, y.at(y0), right, y.at(y0), { stroke: line.color, "stroke-dasharray": 8 }),
    text(label.text, LEFT + 3, y.at(y0) - 5, "start", { fill: line.color }),
  ]);
  const frame = { x: LEFT, y: TOP, width: right - LEFT, height: bottom - TOP };
  return shape(
    "svg",
    { class: "sketch", width, height, "font-size": layout.font.size },
    ...x.ticks.flatMap((value) => [rule(x.at(value), TOP, x.at(value), bottom), text(x.text(value), x.at(value), bottom + 14, "middle")]),
    ...y.ticks.flatMap((value) => [rule(LEFT, y.at(value), right, y.at(value)), text(y.text(value), LEFT - 4, y.at(value) + 4, "end")]),
    text(title(layout.xaxis), (LEFT + right) / 2, height - 12, "middle"),
    text(title(layout.yaxis), -(TOP + bottom) / 2, 16, "middle", { transform: "rotate(-90)" }),
    shape("svg", { ...frame, viewBox: Object.values(frame).join(" ") }, ...traces, ...levels),
  );
}
