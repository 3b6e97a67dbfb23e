// Building the page. Text goes in as text nodes and never as markup, whoever wrote it.

export function el(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (key.startsWith("aria-") || key === "role") node.setAttribute(key, value);
    else node[key] = value;
  }
  node.append(...present(children));
  return node;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0).flatMap(withWholeNumbers);
}

// A browser would break a line after the minus of an exponent.
function withWholeNumbers(child) {
  if (typeof child !== "string") return child;
  const whole = (textContent) => Object.assign(document.createElement("span"), { className: "whole", textContent });
  return child.split(/(\b\d(?:\.\d{1,9})?e-\d{1,3}\b)/).map((part, index) => (index % 2 ? whole(part) : part));
}

// Replaces the children only if they differ, so polling neither flickers nor takes the focus away.
export function fill(parent, ...children) {
  const fresh = el("div", {}, children);
  if (fresh.innerHTML === parent.innerHTML) return;
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  const scrolled = parent.querySelector(".scroll")?.scrollLeft;
  parent.replaceChildren(...fresh.childNodes);
  if (scrolled) parent.querySelector(".scroll")?.scrollTo(scrolled, 0);
  if (focused) {
    const controls = [...parent.querySelectorAll("a, button, input, .scroll")];
    const name = (node) => (node.matches(".scroll") ? "" : (node.ariaLabel ?? node.textContent));
    (controls.find((node) => name(node) === name(focused)) ?? controls[0])?.focus({ preventScroll: true });
  }
}

// A column is [heading, cell(row), classes]. On a phone, a table with too many columns shows each row as a block.
export function table(columns, rows, fitting = 3) {
  const classes = (column) => (column[2] ? `.${column[2]}` : "");
  const headings = columns.map((column) => el(`th${classes(column)}`, { scope: "col" }, column[0]));
  const cell = (row) => (column, index) => {
    const node = el(`td${classes(column)}`, {}, column[1](row));
    node.dataset.label = headings[index].textContent;
    node.classList.toggle("long", /\S{12}|.{32}/.test(node.textContent) && node.matches(".text") && !node.querySelector(".badge"));
    return node;
  };
  const body = rows.map((row) => el("tr", {}, columns.map(cell(row))));
  const fits = columns.filter((column) => !column[2]?.includes("wide-only")).length <= fitting;
  const whole = el(fits ? "table" : "table.blocks", {}, el("thead", {}, el("tr", {}, headings)), el("tbody", {}, body));
  return el("div.scroll", { tabIndex: 0 }, whole);
}

export function pager(page, go) {
  if (page.total <= page.limit) return null;
  const last = Math.floor((page.total - 1) / page.limit) * page.limit;
  const button = (label, offset, disabled) => el("button", { onclick: () => go(offset), disabled }, label);
  return el(
    "div.row",
    {},
    button("First", 0, page.offset === 0),
    button("Previous", Math.max(page.offset - page.limit, 0), page.offset === 0),
    el("span.faint", {}, `${page.offset + 1}–${page.offset + page.items.length} of ${page.total.toLocaleString("en")}`),
    button("Next", page.offset + page.limit, page.offset >= last),
    button("Last", last, page.offset >= last),
  );
}

const TONES = {
  good: ["done", "met", "online"],
  busy: ["running", "verifying"],
  warn: ["waiting", "unattended", "budget_exhausted", "undecided", "timed_out"],
  bad: ["failed", "failing", "model_error", "not_met", "offline"],
};

export function badge(status, text = status.replaceAll("_", " ")) {
  const tone = Object.keys(TONES).find((each) => TONES[each].includes(status));
  return el(tone ? `span.badge.${tone}` : "span.badge", {}, text);
}

export const notice = (tone, text) => el(`p.notice.${tone}`, {}, el("span", {}, text));
export const empty = (title, ...text) => el("div.card.empty", {}, el("h2", {}, title), text.map((each) => el("p", {}, each)));

export function dialog(title, content, narrow = false) {
  const close = el("button", { onclick: () => box.close(), type: "button" }, "Close");
  const box = el(
    narrow ? "dialog.card.narrow" : "dialog.card",
    { onclose: () => box.remove(), "aria-label": title },
    el("div.stack", {}, el("div.row.apart", {}, el("h2", {}, title), close), content),
  );
  document.body.append(box);
  box.showModal();
  return box;
}
