import { actionsFor } from "./actions.js";
import { get } from "./api.js";
import { badge, el, fill, notice } from "./dom.js";
import { closeness, duration, fixed, isActive, moment, percent, probability, valuesOf } from "./format.js";
import { plotPanel } from "./plot_panel.js";
import { runsPanel } from "./runs_panel.js";
import { stateOf } from "./states.js";
import { analysisCards, checklistCard, definitionCard, parametricCard, placesCard } from "./study_tables.js";

const VERDICTS = { met: ["good", "is met"], not_met: ["bad", "is not met"], undecided: ["warn", "is undecided"] };
const UNATTENDED = "Nothing is working on this study. It goes on when a server starts, or when its command is run again.";
const STALE_MS = 10_000;

// At the pace of the latest steps. The median leaves out a pause.
function secondsToGo(study, history) {
  const steps = history.slice(-8);
  const paces = steps.slice(1).map((step, index) => (Date.parse(step.created_at) - Date.parse(steps[index].created_at)) / (step.calls - steps[index].calls));
  const known = paces.filter(Number.isFinite).sort((a, b) => a - b);
  return known.length ? (known[(known.length - 1) >> 1] * study.runs_to_go) / 1000 : null;
}

function headline(study, history) {
  const figure = (label, value, note) => el("div", {}, el("dt", {}, label), el("dd", {}, value), note && el("dd.faint", {}, note));
  const counted = (count, text) => count && `${count} ${text}`;
  const runs = [`${study.rounds} round${study.rounds === 1 ? "" : "s"}`, counted(study.failed_calls, "with no answer"), counted(study.taken_over_calls, "taken over"), counted(study.reused_calls, "more reused")];
  const seconds = stateOf(study) === "running" && study.runs_to_go ? secondsToGo(study, history) : null;
  const isSteady = !study.runs_to_go || (study.criterion ?? 1) < 0.1;
  const progress = el("progress", { value: closeness(study), "aria-label": "Toward the stopping rule" });
  return [
    figure(study.curve ? "Highest failure probability" : "Failure probability", probability(study.pf), study.interval && ["95%: ", el("span.whole", {}, study.interval.map(probability).join(" to "))]),
    figure("Reliability index β", fixed(study.beta, 3), study.curve && `at ${valuesOf(study.at)}`),
    figure("Coefficient of variation", percent(study.cov)),
    figure("Runs", `${study.calls.toLocaleString("en")} of ${study.max_calls.toLocaleString("en")}`, runs.filter(Boolean).join(", ")),
    isActive(study) && figure(isSteady ? "Still expected" : "Still expected, at a first guess", study.runs_to_go ? `${study.runs_to_go} runs` : progress, seconds ? `about ${duration(seconds)}` : null),
  ];
}

function notices(study) {
  const verdict = study.verdict && VERDICTS[study.verdict];
  const scope = study.curve ? " at every level" : study.design?.target_for === "each" ? " for each limit state" : "";
  const check = study.verification;
  return [
    study.unattended && notice("warn", UNATTENDED),
    study.message && notice(study.status === "failed" ? "bad" : "busy", study.message),
    isActive(study) && study.notice && notice("busy", study.notice),
    verdict && notice(verdict[0], `The target, pf below ${probability(study.target_pf)}${scope}, ${verdict[1]}. ${study.verdict_reason}`.trim()),
    check && notice({ true: "good", false: "bad", null: "warn" }[check.agrees], `Verification: ${check.summary}`),
    study.warnings.map((warning) => notice("warn", warning)),
  ];
}

export function studyPage(id) {
  const title = el("h1", {}, "Study");
  const [status, about, actions] = [el("span", { role: "status" }), el("p.faint"), el("div.row")];
  const [figures, messages, parametric, drivers, defined] = [el("dl.card.figures"), el("div.stack"), el("div.stack"), el("div.stack"), el("div.stack")];
  const [plots, runs] = [plotPanel(), runsPanel(id)];
  const buttons = actionsFor(id, () => study);
  let study, definition, shown;
  let [history, drawn, fetchedAt] = [[], [], 0];

  async function fetchDetails() {
    const isOld = !definition || (!isActive(study) && shown);
    const part = (name) => get(`studies/${id}/${name}`);
    const drawing = part("plots").then((found) => plots.show((drawn = found)));
    const describing = (isOld ? part("definition") : Promise.resolve(definition)).then(async (found) => {
      if (isOld) fill(defined, definitionCard((definition = found)));
      const [analysis] = await Promise.all([study.has_analysis && part("analysis"), runs.refresh(definition.inputs)]);
      fill(drivers, placesCard(study), analysis && analysisCards(analysis, definition.inputs));
    });
    [history] = await Promise.all([isActive(study) ? part("history").then((page) => page.items) : [], drawing, describing]);
    [shown, fetchedAt] = [study.updated_at, Date.now()];
  }

  function show() {
    title.textContent = study.name || `Study ${id}`;
    if (title.isConnected) document.title = `${title.textContent} · tailquad`;
    fill(status, badge(stateOf(study)));
    fill(about, `${study.method} · ${id} · submitted ${moment(study.created_at)}`);
    fill(actions, buttons(definition?.study.model?.adapter === "manual"));
    fill(figures, headline(study, history));
    fill(messages, notices(study));
    fill(parametric, parametricCard(study, definition?.inputs), checklistCard(study));
    plots.show(drawn);
  }

  async function refresh() {
    study = await get(`studies/${id}`);
    show();
    if (shown !== study.updated_at || (isActive(study) && Date.now() - fetchedAt > STALE_MS)) await fetchDetails().then(show);
  }

  const top = el("div.row.apart", {}, el("div", {}, el("div.row", {}, title, status), about), actions);
  return { nodes: [top, messages, figures, parametric, plots.node, drivers, defined, runs.node], refresh };
}
