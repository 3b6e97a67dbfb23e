import { get } from "./api.js";
import { badge, el, empty, fill, table } from "./dom.js";
import { moment } from "./format.js";

function usage(used, size) {
  if (size === null) return `${used}, with no limit`;
  return [el("progress.wide-only", { value: used, max: size || 1, "aria-label": "In use" }), ` ${used} of ${size}`];
}

const WORKERS = [
  ["Worker", (worker) => worker.name, "text"],
  ["State", (worker) => badge(worker.trouble ? "failing" : worker.online ? "online" : "offline")],
  ["Cores in use", (worker) => usage(worker.busy_cores, worker.cores)],
  ["Solvers", (worker) => worker.solvers.join(", "), "text"],
  ["Last heard", (worker) => moment(worker.seen_at), "faint.wide-only"],
];
const POOLS = [
  ["Pool", (pool) => pool.name],
  ["In use", (pool) => usage(pool.in_use, pool.size)],
];

export function workersPage() {
  const content = el("div.stack", {}, el("p.faint", {}, "Loading…"));

  async function refresh() {
    const { items, licences } = await get("workers");
    const join = ["A server's own worker takes a few seconds to start. To join a standing cluster, run"];
    const noPools = el("p.faint", {}, "No pools are set. Limit them on the server, as in ", el("code", {}, "TAILQUAD_LICENCES=abaqus=50"), ".");
    fill(
      content,
      items.length ? el("div.card", {}, table(WORKERS, items)) : empty("No workers yet", join, el("code", {}, "tailquad worker")),
      el("div.card", {}, el("h2", {}, "Licences"), licences.length ? table(POOLS, licences) : noPools),
    );
  }

  return { nodes: [el("h1", {}, "Workers"), content], refresh };
}
