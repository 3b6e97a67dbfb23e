// The tables of a study's page.

import { badge, el, table } from "./dom.js";
import { fixed, percent, probability, quantity, valuesOf, withUnit } from "./format.js";
import { asToml } from "./toml.js";

const card = (title, ...content) => el("section.card.stack", {}, el("h2", {}, title), content);
const PROBABILITIES = [
  ["pf", ([, each]) => probability(each.pf), "number"],
  ["95% interval", ([, each]) => each.interval?.map(probability).join(" to "), "number.wide-only"],
  ["β", ([, each]) => fixed(each.beta, 2), "number"],
];

const OUTCOMES = { holds: "met", reserved: "undecided", fails: "failed" };

export function checklistCard({ checklist }) {
  const columns = [["Test", (each) => each.name, "text"], ["Outcome", (each) => badge(OUTCOMES[each.outcome], each.outcome)], ["How", (each) => each.text, "text"]];
  return checklist.length > 0 && card("What was tested", table(columns, checklist));
}

export function parametricCard(study, inputs) {
  const say = (text) => el("p", {}, text);
  if (study.design) {
    const limitStates = Object.entries(study.design.limit_states);
    return card(
      study.status === "converged" ? "Design" : "Best design so far",
      el("p.lead", {}, valuesOf(study.design.parameters, inputs)),
      say(`Its objective is ${quantity(study.design.objective)}. The target is for ${study.design.target_for === "each" ? "each limit state" : "the whole structure"}.`),
      limitStates.length > 1 && table([["Limit state", ([name]) => name, "text"], ...PROBABILITIES], limitStates),
    );
  }
  const { curve, crossings, fragility, annual_rate: annual } = study;
  return curve && card(
    "Levels",
    table([["Level", ([at]) => valuesOf(at, inputs), "text"], ...PROBABILITIES], curve.map((point) => [point.at, point])),
    crossings && say(crossings.length ? `The target is crossed at ${crossings.map(quantity).join(" and ")}.` : "The target is not crossed between these levels."),
    fragility && say(`A lognormal fragility has a median of ${quantity(fragility.median)} and a dispersion of ${fixed(fragility.dispersion, 3)}.`),
    annual && say(`The annual rate of failure is ${probability(annual.rate)} (${annual.interval.map(probability).join(" to ")}).`),
  );
}

export function placesCard({ places, positions }) {
  const rows = Object.entries(places ?? {}).flatMap(([name, shares]) => Object.entries(shares).slice(0, 8).map((each) => [name, ...each]));
  const columns = [
    ["Limit state", (row) => row[0], "text"],
    ["Place", (row) => row[1], "text"],
    ["Near x, y, z", (row) => positions[row[1]]?.map(quantity).join(", "), "text"],
    ["Share of pf", (row) => percent(row[2]), "number"],
  ];
  return positions && card("Where it fails", table(columns, rows, 4));
}

export function analysisCards(analysis, inputs) {
  const named = ["Variable", ([name]) => withUnit(name, inputs), "text"];
  const number = (heading, key) => [heading, ([, each]) => quantity(each[key]), "number"];
  const regions = analysis.regions.slice(0, 6).map((region) => [
    [`${region.mode} `, el("br"), `β ${fixed(region.beta, 2)}, ${Math.round(100 * region.share)}% of pf`],
    ([name]) => (region.fields[name] ? "a field" : quantity(region.design_point[name])),
    "number",
  ]);
  const importance = ["Importance", ([, each]) => percent(each.importance), "number"];
  const variables = Object.entries(analysis.variables).sort((a, b) => b[1].importance - a[1].importance);
  const factors = Object.entries(analysis.partial_factors).flatMap(([name, each]) => [each, each.opposite].filter(Boolean).map((own) => [name, own]));
  const factorColumns = [named, ["Acts as", ([, each]) => each.acts_as], number("Characteristic", "characteristic"), number("Design value", "design_value"), number("Factor", "factor"), number("Factor at the target", "factor_at_target")];
  const sobol = Object.entries(analysis.sobol).flatMap(([output, indices]) => Object.entries(indices).filter(([, each]) => each.total >= 0.01).sort((a, b) => b[1].total - a[1].total).map(([name, each]) => [name, each, output]));
  const sobolColumns = [["Output", (row) => row[2], "text"], ["Variable", (row) => row[0], "text"], ["Alone", (row) => percent(row[1].first), "number"], ["In all", (row) => percent(row[1].total), "number"], ["Give or take", (row) => (row[1].doubt ? percent(row[1].doubt) : "not known"), "number"]];
  return [
    card("Design points and sensitivities", table([named, importance, ...regions, number("dβ/dmean", "beta_by_mean"), number("dβ/dstd", "beta_by_std")], variables)),
    factors.length > 0 && card("Partial factors", table(factorColumns, factors)),
    sobol.length > 0 && card("Shares of each output's variance (Sobol indices)", table(sobolColumns, sobol, 4)),
  ];
}

export function definitionCard({ study, inputs, sources, files }) {
  const columns = [
    ["Variable", ([name]) => withUnit(name, inputs), "text"],
    ["Distribution", ([, each]) => each.distribution, "text"],
    ["Mean", ([, each]) => quantity(each.mean), "number"],
    ["Std. dev.", ([, each]) => quantity(each.std || null), "number"],
  ];
  const pairs = (headings, rows) => rows.length > 0 && table(headings.map((heading, index) => [heading, (row) => row[index], "text"]), rows);
  return card(
    "Definition",
    table(columns, Object.entries(inputs)),
    pairs(["Limit state", "Fails at or below 0"], Object.entries(study.limit_states).map(([name, text]) => [name, el("code", {}, text)])),
    pairs(["Output", "Read from"], Object.entries(sources)),
    Object.keys(files).length > 0 && el("p.faint", {}, `Files: ${Object.keys(files).slice(0, 30).join(", ")}`),
    el("details", {}, el("summary", {}, "The study file"), el("pre", {}, asToml(study))),
  );
}
