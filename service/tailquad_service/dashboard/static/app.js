// Picks the page for the address, and polls it. A page is { nodes, refresh }.

import { get, Refusal, request } from "./api.js";
import { comparePage } from "./compare_page.js";
import { el, empty, fill, notice } from "./dom.js";
import { studiesPage } from "./studies_page.js";
import { studyPage } from "./study_page.js";
import { submitPage } from "./submit_page.js";
import { workersPage } from "./workers_page.js";

const POLL_MS = 1000;
const main = document.querySelector("main");
const offline = document.getElementById("offline");
let current = null;

function pageFor(hash) {
  const study = hash.match(/^#\/studies\/(\w+)$/);
  if (study) return studyPage(study[1]);
  if (hash === "#/workers") return workersPage();
  const compared = hash.match(/^#\/compare\/(\w+(?:,\w+){0,5})$/);
  if (compared) return comparePage(compared[1].split(","));
  const submitted = hash.match(/^#\/new(?:\/(\w+))?$/);
  return submitted ? submitPage(submitted[1]) : studiesPage();
}

async function poll(page) {
  if (page !== current || !page.refresh) return;
  try {
    if (!document.hidden || !page.hasPolled) await page.refresh();
    page.hasPolled = offline.hidden = true;
  } catch (error) {
    if (page !== current) return;
    if (error instanceof Refusal && error.status === 404) {
      const back = el("a", { href: "#/" }, "Back to the studies");
      return main.replaceChildren(empty("There is no such study", "It may have been deleted.", back));
    }
    // fetch() fails with a TypeError when nothing answers.
    if (!(error instanceof Refusal || /fetch|network|load failed/i.test(error.message))) console.error(error);
    offline.hidden = false;
  }
  setTimeout(poll, POLL_MS, page);
}

async function watchTroubles() {
  const cluster = document.hidden || !current ? null : await get("workers").catch(() => null);
  if (cluster) fill(document.getElementById("troubles"), cluster.troubles.slice(0, 3).map((text) => notice("bad", text)));
  setTimeout(watchTroubles, 5 * POLL_MS);
}

function show(event) {
  document.querySelector("dialog")?.close();
  for (const plot of main.querySelectorAll(".js-plotly-plot")) window.Plotly.purge(plot);
  current = pageFor(location.hash);
  main.replaceChildren(...current.nodes);
  const heading = main.querySelector("h1");
  document.title = `${heading.textContent} · tailquad`;
  heading.tabIndex = -1;
  if (event) heading.focus();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = (link.hash === "#/workers") === (location.hash === "#/workers") ? "page" : null;
  }
  poll(current);
}

document.getElementById("sign-out").onclick = async () => {
  current = null;
  await request("DELETE", "session");
  location.assign("./");
};
addEventListener("hashchange", show);
show();
watchTroubles();
