// What an operator can do to a study.

import { isOperator, post, request } from "./api.js";
import { dialog, el, fill, notice } from "./dom.js";
import { isActive } from "./format.js";
import { forget } from "./studies_page.js";

// A refusal is shown in the form, which stays open.
function ask(title, fields, label, action) {
  const problem = el("div.stack", { role: "alert" });
  const button = el("button.primary", {}, label);
  const onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    await action().then(() => box.close(), (error) => fill(problem, notice("bad", error.message)));
    button.disabled = false;
  };
  const box = dialog(title, el("form.stack", { onsubmit }, fields, problem, button), true);
}

const field = (label, input) => el("label.field", {}, label, input);
const tick = (label, input) => el("label", {}, input, ` ${label}`);

// `current()` gives the study as it is now. The page's next poll shows what an action did.
export function actionsFor(id, current) {
  const act = (action, body) => post(`studies/${id}/${action}`, body);
  const atOnce = (action, body) => act(action, body).catch((error) => dialog(`Cannot ${action}`, notice("bad", error.message), true));

  function resume() {
    const { status, max_calls: budget, failed_calls: failed } = current();
    if (status !== "budget_exhausted" && !failed) return atOnce("resume", {});
    const calls = el("input", { type: "number", min: budget, value: status === "budget_exhausted" ? 2 * budget : budget, required: true, autofocus: true });
    const retry = el("input", { type: "checkbox" });
    const fields = [field("New budget of runs", calls), failed ? tick("Try the runs that gave no answer again", retry) : null];
    ask("Resume the study", fields, "Go on", () => act("resume", { max_calls: calls.valueAsNumber, retry_failed: retry.checked }));
  }

  function verify() {
    const calls = el("input", { type: "number", min: 4, placeholder: "until it can tell, up to 100" });
    const fields = [el("p", {}, "New solver runs check the result independently."), field("Runs to spend", calls)];
    ask("Verify the result", fields, "Start", () => act("verify", { calls: calls.value ? calls.valueAsNumber : null }));
  }

  function remove() {
    const warning = el("p", {}, `This removes the study, its files and its ${current().calls} runs. It cannot be undone.`);
    ask("Delete the study", warning, "Delete it", async () => {
      await request("DELETE", `api/v1/studies/${id}`);
      forget(id);
      location.hash = "#/";
    });
  }

  function handIn() {
    const file = el("input", { type: "file", accept: ".csv,.txt,.xlsx,.json", required: true });
    const correct = el("input", { type: "checkbox" });
    const fields = [field("The batch, with its outputs filled in", file), tick("Replace results that were handed in before", correct)];
    ask("Hand in results", fields, "Hand in", () => act(`results?correct=${correct.checked}`, file.files[0]));
  }

  return function buttons(isManual) {
    const study = current();
    const button = (label, onclick, kind = "") => isOperator && el(`button${kind}`, { onclick }, label);
    const link = (label, href) => el("a.button", { href }, label);
    const hasEstimate = study.pf !== null && ["converged", "budget_exhausted"].includes(study.status);
    const canGoOn = !isActive(study) && (study.status !== "converged" || study.verification?.agrees === false);
    return [
      isManual && isActive(study) && link("Fetch batch", `api/v1/studies/${id}/batch`),
      isManual && button("Hand in results", handIn, isActive(study) ? ".primary" : ""),
      isActive(study) && button("Cancel", () => atOnce("cancel")),
      canGoOn && button("Resume", resume, ".primary"),
      hasEstimate && button("Verify", verify),
      link("Report", `api/v1/studies/${id}/report`),
      link("Runs as CSV", `api/v1/studies/${id}/export`),
      isOperator && link("Copy and edit", `#/new/${id}`),
      !isActive(study) && button("Delete", remove),
    ];
  };
}
