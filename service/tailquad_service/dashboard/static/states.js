// How a study stands, at a glance. Only a target that is met is green.

import { badge, el } from "./dom.js";
import { isActive } from "./format.js";

export function stateOf(study) {
  if (study.unattended) return "unattended";
  if (isActive(study) && study.message) return "waiting";
  return study.verifying ? "verifying" : study.status;
}

export function verdictOf(study) {
  return study.verdict && !isActive(study) ? badge(study.verdict, `target ${study.verdict.replace("_", " ")}`) : null;
}

export function doubtsOf(study) {
  const count = study.warnings.length;
  const check = study.verification && { true: ["verified"], false: ["failed", "refuted"], null: ["undecided", "not confirmed"] }[study.verification.agrees];
  return [count ? el("span.badge.warn", { title: study.warnings.join("\n\n") }, `${count} warning${count === 1 ? "" : "s"}`) : null, check && badge(...check)];
}
