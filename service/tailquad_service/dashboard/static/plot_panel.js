// The cards that hold a study's plots. Each is drawn once it is near the screen, and again when it changes.

import { el } from "./dom.js";
import { draw } from "./drawing.js";
import { sketch } from "./sketch.js";

const CONFIG = { responsive: true, displayModeBar: false, showTips: false, doubleClick: "reset" };
// On a touch screen, a drag must scroll the page until the plot has been zoomed.
const DRAG = matchMedia("(pointer: coarse)").matches ? false : "zoom";
const dark = matchMedia("(prefers-color-scheme: dark)");
let library = null;

function loadPlotly() {
  library ??= new Promise((resolve, reject) => {
    const failed = () => {
      library = null;
      reject(new TypeError("Failed to fetch the plotting library"));
    };
    document.head.append(el("script", { src: "static/plotly.min.js", onload: resolve, onerror: failed }));
  });
  return library;
}

let turn = Promise.resolve();

// One plot to a frame, so that the first shows before the last is drawn.
function takeTurn() {
  turn = turn.then(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))));
  return turn;
}

function zoomIn(plot) {
  const halved = ([low, high]) => [(3 * low + high) / 4, (low + 3 * high) / 4];
  const { xaxis, yaxis } = plot.layout ?? {};
  if (xaxis?.range) window.Plotly.relayout(plot, { "xaxis.range": halved(xaxis.range), "yaxis.range": halved(yaxis.range), dragmode: "pan" });
}

export function plotPanel() {
  const node = el("div.pairs");
  const cards = new Map();
  const watcher = new IntersectionObserver(
    (entries) => {
      for (const card of cards.values()) {
        card.isNear ||= entries.some((entry) => entry.target === card.plot && entry.isIntersecting);
        paint(card);
      }
    },
    { rootMargin: "400px" },
  );

  async function paint(card) {
    const wanted = JSON.stringify([card.figure, dark.matches, card.resets]);
    if (!card.isNear || card.drawn === wanted) return;
    card.drawn = wanted;
    if (!window.Plotly) card.plot.replaceChildren(sketch(card.figure, card.plot.clientWidth, card.plot.clientHeight) ?? "");
    // While `uirevision` stays the same, Plotly keeps the zoom as new figures arrive.
    const layout = { ...card.figure.layout, dragmode: DRAG, uirevision: card.resets + 1 };
    await loadPlotly().then(takeTurn).then(
      () => card.plot.isConnected && draw(card.plot, { ...card.figure, layout }, CONFIG),
      () => (card.drawn = null),
    );
  }

  function newCard(title) {
    const card = { plot: el("div.plot", { role: "img", "aria-label": title }), caption: el("p.faint"), resets: 0 };
    const button = (text, onclick) => el("button.link", { onclick, "aria-label": `${text}: ${title}` }, text);
    const controls = el("div.row.small", {}, button("Zoom in", () => zoomIn(card.plot)), button("Reset", () => paint(card, card.resets++)));
    card.node = el("section.card", {}, el("div.row.apart", {}, el("h2", {}, title), controls), card.plot, card.caption);
    watcher.observe(card.plot);
    return card;
  }

  function show(figures) {
    for (const [title, card] of cards) {
      if (!figures.some((figure) => figure.title === title)) {
        window.Plotly?.purge(card.plot);
        card.node.remove();
        cards.delete(title);
      }
    }
    figures.forEach((figure, index) => {
      if (!cards.has(figure.title)) {
        cards.set(figure.title, newCard(figure.title));
        node.insertBefore(cards.get(figure.title).node, node.children[index] ?? null);
      }
      const card = Object.assign(cards.get(figure.title), { figure });
      if (card.caption.textContent !== figure.caption) card.caption.textContent = figure.caption;
      paint(card);
    });
    node.hidden = !figures.length;
  }

  return { node, show };
}
