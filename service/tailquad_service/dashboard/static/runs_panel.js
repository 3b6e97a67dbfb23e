// The table of a study's runs, and each run's log.

import { get } from "./api.js";
import { badge, dialog, el, fill, notice, pager, table } from "./dom.js";
import { duration, quantity, withUnit } from "./format.js";

export function runsPanel(id) {
  const content = el("div.stack");
  const onlyErrors = el("input", { type: "checkbox", onchange: () => go(0) });
  let offset = 0;
  let variables = {};

  function go(next) {
    offset = next;
    refresh(variables).catch(() => {});
  }

  async function open(run) {
    const values = [...Object.entries(run.outputs ?? {}), ...Object.entries(run.inputs)].slice(0, 500);
    const log = el("pre", { tabIndex: 0 }, "Loading…");
    const columns = [["Name", (row) => withUnit(row[0], variables), "text"], ["Value", (row) => quantity(row[1]), "number"]];
    dialog(`Run ${run.number}`, [run.message && notice("bad", run.message), log, table(columns, values)]);
    log.textContent = await get(`studies/${id}/evaluations/${run.number}/log`).then(
      (text) => text || (run.status === "running" ? "The log arrives when the run ends." : "This run printed nothing."),
      (error) => `The log could not be fetched: ${error.message}`,
    );
  }

  async function refresh(declared) {
    variables = declared;
    const page = await get(`studies/${id}/evaluations?limit=20&offset=${offset}${onlyErrors.checked ? "&status=error" : ""}`);
    if (!page.total) return fill(content, el("p.faint", {}, onlyErrors.checked ? "Every finished run gave an answer." : "No runs yet."));
    const limitStates = Object.keys(page.items.find((run) => run.limit_states)?.limit_states ?? {});
    const outputs = Object.keys(page.items.find((run) => run.outputs)?.outputs ?? {}).slice(0, 20);
    const margin = (value) => el(value <= 0 ? "span.bad" : "span", {}, quantity(value));
    const columns = [
      ["Run", (run) => run.number, "number"],
      ["Status", (run) => badge(run.status)],
      ["Log", (run) => el("button.link", { onclick: () => open(run), "aria-label": `Log of run ${run.number}` }, "open")],
      ["Round", (run) => (run.purpose === "study" ? run.round : run.purpose), "number"],
      ...limitStates.map((name) => [name, (run) => margin(run.limit_states?.[name]), "number"]),
      ...outputs.map((name) => [name, (run) => quantity(run.outputs?.[name]), "number"]),
      ...Object.keys(variables).filter((name) => !variables[name].field).slice(0, 30).map((name) => [withUnit(name, variables), (run) => quantity(run.inputs[name]), "number"]),
      ...(page.items.some((run) => run.worker) ? [["Time", (run) => duration(run.seconds), "number"], ["Worker", (run) => run.worker]] : []),
    ];
    fill(content, table(columns, page.items), pager(page, go));
  }

  const heading = el("div.row.apart", {}, el("h2", {}, "Runs"), el("label", {}, onlyErrors, " Only those with no answer"));
  return { node: el("section.card", {}, heading, content), refresh };
}
