import { get, isOperator } from "./api.js";
import { badge, el, empty, fill, pager, table } from "./dom.js";
import { closeness, fixed, isActive, moment, probability } from "./format.js";
import { doubtsOf, stateOf, verdictOf } from "./states.js";

const ORDERS = { newest: "Newest first", oldest: "Oldest first", name: "Name", status: "Status", highest_pf: "Highest pf", lowest_pf: "Lowest pf", most_runs: "Most runs" };
const MOST_COMPARED = 6;
// These outlive the page, so that they are still there after a look at a study.
const chosen = new Set();
const view = { search: "", order: "newest", offset: 0 };

export function studiesPage() {
  const content = el("div", {}, el("p.faint", {}, "Loading…"));
  const compare = el("button", { onclick: () => (location.hash = `#/compare/${[...chosen].join(",")}`) }, "Compare");
  const allowComparing = () => (compare.disabled = chosen.size < 2 || chosen.size > MOST_COMPARED);
  const choose = (study) => (event) => {
    chosen[event.target.checked ? "add" : "delete"](study.id);
    allowComparing();
  };
  const nameOf = (study) => study.name || study.id;
  const progress = (study) => isActive(study) && el("progress.wide-only", { value: closeness(study), "aria-label": "Toward the stopping rule" });
  const columns = [
    [el("span.unseen", {}, "To compare"), (study) => el("input", { type: "checkbox", checked: chosen.has(study.id), onchange: choose(study), "aria-label": `Compare ${nameOf(study)} (${study.id})` })],
    ["Study", (study) => el("a", { href: `#/studies/${study.id}` }, nameOf(study)), "text"],
    ["State", (study) => el("div.row.tight", {}, badge(stateOf(study)), progress(study), verdictOf(study), doubtsOf(study))],
    ["pf", (study) => probability(study.pf), "number"],
    ["β", (study) => fixed(study.beta, 2), "number.wide-only"],
    ["Runs", (study) => study.calls.toLocaleString("en"), "number.wide-only"],
    ["Method", (study) => study.method, "wide-only"],
    ["Submitted", (study) => moment(study.created_at), "faint.wide-only"],
  ];

  function look(changes) {
    Object.assign(view, { offset: 0 }, changes);
    refresh().catch(() => {});
  }

  async function refresh() {
    const query = () => String(new URLSearchParams({ limit: 50, ...view }));
    const asked = query();
    const page = await get(`studies?${asked}`);
    if (asked !== query()) return;
    if (page.total && !page.items.length) return look({});
    if (page.total) return fill(content, el("div.card.stack", {}, table(columns, page.items, 4), pager(page, (offset) => look({ offset }))));
    if (view.search) return fill(content, empty("No study matches", "The search looks at names and ids."));
    const how = isOperator ? "Submit one with the button above, or from a terminal:" : "An operator can submit one:";
    fill(content, empty("No studies yet", how, el("code", {}, "tailquad init && tailquad submit study.toml")));
  }

  const search = el("input.grow", { type: "search", value: view.search, maxLength: 200, placeholder: "Search", "aria-label": "Search", oninput: () => look({ search: search.value }) });
  const options = Object.entries(ORDERS).map(([value, text]) => el("option", { value, selected: value === view.order }, text));
  const order = el("select", { "aria-label": "Sort by", onchange: () => look({ order: order.value }) }, options);
  const submit = isOperator && el("a.button.primary", { href: "#/new" }, "New study");
  compare.title = `Tick from 2 to ${MOST_COMPARED} studies`;
  allowComparing();
  return { nodes: [el("div.row.apart", {}, el("h1", {}, "Studies"), submit), el("div.row", {}, search, order, compare), content], refresh };
}

export const forget = (id) => chosen.delete(id);
