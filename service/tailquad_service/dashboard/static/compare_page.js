// Studies side by side: their results, and where their definitions differ.

import { get } from "./api.js";
import { badge, el, fill, table } from "./dom.js";
import { fixed, percent, probability, quantity, valuesOf } from "./format.js";
import { doubtsOf, stateOf, verdictOf } from "./states.js";
import { inline } from "./toml.js";

const RESULTS = [
  ["State", (study) => el("div.row.tight", {}, badge(stateOf(study)), verdictOf(study), doubtsOf(study))],
  ["Failure probability", (study) => probability(study.pf)],
  ["95% interval", (study) => study.interval?.map(probability).join(" to ") ?? "–"],
  ["Reliability index β", (study) => fixed(study.beta, 3)],
  ["Target pf", (study) => probability(study.target_pf)],
  ["Parameters", (study) => study.at && valuesOf(study.at)],
  ["Fragility: median, dispersion", ({ fragility }) => fragility && `${quantity(fragility.median)}, ${fixed(fragility.dispersion, 3)}`],
  ["Annual rate", (study) => study.annual_rate && probability(study.annual_rate.rate)],
  ["Objective", (study) => study.design && quantity(study.design.objective)],
  ["Runs", (study) => `${study.calls} in ${study.rounds} rounds`],
];

// Each setting under its keys, as text.
function settingsOf({ study, method, files }) {
  const flat = (name, value) => (value?.constructor === Object ? Object.entries(value).flatMap(([key, each]) => flat(`${name} › ${key}`, each)) : [[name, inline(value)]]);
  const hashes = Object.fromEntries(Object.entries(files).map(([name, digest]) => [name, digest.slice(0, 12)]));
  return new Map(Object.entries({ ...study, name: {}, method, files: hashes }).flatMap(([name, value]) => flat(name, value)));
}

export function comparePage(ids) {
  const content = el("div.stack", {}, el("p.faint", {}, "Loading…"));
  let settings;

  async function refresh() {
    const studies = await Promise.all(ids.map((id) => get(`studies/${id}`)));
    settings ??= (await Promise.all(ids.map((id) => get(`studies/${id}/definition`)))).map(settingsOf);
    const isShared = (name) => !name || studies.filter((study) => study.name === name).length > 1;
    const heading = ({ id, name }) => el("a", { href: `#/studies/${id}` }, isShared(name) ? `${name} ${id.slice(0, 6)}` : name);
    const card = (title, first, rows, none) => {
      const columns = [[first, (row) => row[0], "text"], ...studies.map((study, index) => [heading(study), (row) => row[1](study, index) ?? "–", "text"])];
      return el("section.card", {}, el("h2", {}, title), rows.length ? table(columns, rows) : el("p.faint", {}, none));
    };
    const drivers = new Set(studies.flatMap((study) => Object.keys(study.importance ?? {}).filter((name) => study.importance[name] >= 0.01)));
    const names = new Set(settings.flatMap((each) => [...each.keys()]));
    const differing = [...names].filter((name) => new Set(settings.map((each) => each.get(name))).size > 1);
    fill(
      content,
      card("Results", "Figure", RESULTS.filter((row) => studies.some(row[1]))),
      card("Importance", "Variable", [...drivers].map((name) => [name, (study) => percent(study.importance?.[name])]), "It is not known for these studies."),
      card("Where they differ", "Key", differing.map((name) => [name, (_, index) => settings[index].get(name)?.replace(/^(.{80}).+/, "$1…")]), "They are the same study."),
    );
  }

  return { nodes: [el("h1", {}, "Comparison"), content], refresh };
}
