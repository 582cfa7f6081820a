// The control page: it fetches the runs and restrictions, and draws the alerts, diagram and tables.

import { URGENT, arrivalDelay, byId, clock, element, isLate, offerNightMode, show, showAll } from "../common.js";
import { instructionWords, postNumber, punctuality, say, setLanguage } from "../words.js";
import { drawDiagram } from "./diagram.js";
import { fillForms } from "./forms.js";
import { refreshHistory } from "./history.js";
import { openRun } from "./orders.js";
import { button, call, cell, dayAndTime, drawRows, removal } from "./parts.js";

const REFRESH_MS = 2000;
// The paths are most of what the page fetches, and hardly move in this time.
const PATHS_EVERY_MS = 6000;
const SHARE_PAST = 1 / 3;
const OVERDUE_MS = 60000;
const view = byId("view").elements;
let catalogue = null;
let towards = null;
let [paths, pathsAt] = [[], -Infinity];

// A driver can do nothing about a conflict, but traffic control can.
const isUrgent = ({ kind }) => URGENT.includes(kind) || kind === "conflict";
const delayWords = (delay) => element("span", isLate(delay) ? "whole late" : "whole", punctuality(delay));
const small = (text) => element("small", "", text);
const pick = (id) => openRun(id, catalogue.needs_token).catch((error) => alert(error.message));

function runCells(run) {
  const [next] = run.arrivals;
  const link = Object.assign(element("a", "", run.name), { href: `/cab/${run.id}` });
  const advice = run.instruction ? instructionWords(run.instruction) : say(run.status);
  const numbering = String(run.km).match(/#\d+/)?.[0] ?? "";
  const ending = removal("End", `End ${run.name}? Its driver gets no more advice.`, `/runs/${run.id}`);
  ending.prepend(button("Change", () => pick(run.id)), " ");
  return [
    cell("wide", link, small(`${run.origin} → ${run.destination}`)),
    cell("whole", run.km == null ? "–" : `km ${postNumber(run.km)}${numbering}`, small(run.speed_kmh == null ? "" : `${run.speed_kmh.toFixed(0)} km/h`)),
    cell("", delayWords(run.delay_s)),
    cell("", next.stop, small(`due ${clock(next.due)}`)),
    cell("", delayWords(arrivalDelay(next)), small(next.predicted ? `at ${clock(next.predicted)}` : "")),
    cell("wide", advice, small(run.reason?.text ?? "")),
    ending,
  ];
}

const restrictionWords = (each) => `${each.speed_kmh} km/h from km ${each.start_km} to ${each.end_km}`;

function restrictionCells(each) {
  const text = `${restrictionWords(each)}, towards ${towards[each.direction]}`;
  const times = [["from", each.start_time], ["until", each.end_time]].filter(([, moment]) => moment);
  const when = element("small", "", times.map(([word, moment]) => `${word} ${dayAndTime(moment)}`).join(" "));
  return [cell("", text, when), removal("Lift", `Lift ${text}?`, `/restrictions/${each.id}`)];
}

function alertsOf(runs, restrictions) {
  const alerts = runs.flatMap((run) => {
    const overdue = run.status === "no_position" && Date.parse(run.now) - Date.parse(run.due_departure) > OVERDUE_MS;
    const silent = { kind: "position_lost", text: `No position yet, and it was due to leave at ${clock(run.due_departure)}` };
    return [...run.warnings, ...(overdue ? [silent] : [])].map(({ kind, text }) => ({
      id: run.id,
      about: run.name,
      kind,
      text: kind === "against_advice" ? "Slowing or standing against the advice, as for a signal" : text,
    }));
  });
  const stalls = restrictions.flatMap((each) => each.warnings.map((text) => ({ about: restrictionWords(each), kind: "would_stall", text })));
  return [...alerts, ...stalls].sort((one, other) => isUrgent(other) - isUrgent(one));
}

async function refreshDiagram(runs, restrictions, alerts) {
  const [back, ahead] = [SHARE_PAST, 1 - SHARE_PAST].map((share) => Math.round(share * view.span.value));
  if (performance.now() - pathsAt > PATHS_EVERY_MS) {
    pathsAt = performance.now();
    paths = await call("GET", `/paths?back_min=${back + 1}&ahead_min=${ahead + 1}`);
  }
  const now = (runs.length ? Date.parse(runs[0].now) : Date.now()) / 1000;
  const km = [view.top, view.bottom].map(({ value }) => Number(value));
  if (km[0] === km[1]) km.splice(0, 2, km[0] - 5, km[0] + 5);
  const alerted = new Set(alerts.map(({ id }) => id));
  drawDiagram({ catalogue, paths, restrictions, alerted, now, pick, view: { km, seconds: [now - 60 * back, now + 60 * ahead] } });
}

async function loadCatalogue() {
  const loaded = await call("GET", "/catalogue");
  const stations = loaded.stations.map(({ name }, index) => [name, loaded.along_km[index]]).sort((one, other) => one[1] - other[1]);
  for (const select of [view.top, view.bottom]) select.replaceChildren(...stations.map((each) => new Option(...each)));
  view.bottom.selectedIndex = stations.length - 1;
  const [first, last] = [stations[0][0], stations.at(-1)[0]];
  // On a ring the two ends have one name.
  towards = { both: "either end", rising: first === last ? "rising km" : last, falling: first === last ? "falling km" : first };
  fillForms(loaded, towards);
  show("line", loaded.line);
  return loaded;
}

async function refresh() {
  try {
    catalogue ??= await loadCatalogue();
    const [runs, restrictions] = await Promise.all([call("GET", "/runs"), call("GET", "/restrictions")]);
    runs.sort((one, other) => one.name.localeCompare(other.name, "en", { numeric: true }));
    const alerts = alertsOf(runs, restrictions);
    showAll("alerts", alerts.map((each) => element("li", isUrgent(each) ? "urgent" : "", element("b", "", each.about), `: ${each.text}`)));
    drawRows("runs", runs, runCells);
    drawRows("restrictions", restrictions, restrictionCells);
    byId("no-runs").hidden = runs.length > 0;
    const notices = [...catalogue.notices, ...runs.flatMap((run) => run.notices)].flatMap((each) => each.split("\n"));
    show("notices", [...new Set(notices)].join("\n"));
    byId("notices").hidden = !byId("notices").textContent;
    await Promise.all([refreshDiagram(runs, restrictions, alerts), refreshHistory()]);
    show("fault", "");
  } catch (error) {
    // Old delays and paths would pass for present ones.
    for (const id of ["runs", "alerts", "diagram"]) byId(id).replaceChildren();
    pathsAt = -Infinity;
    show("fault", error.message);
  }
}

function refreshAll() {
  pathsAt = -Infinity;
  refresh();
}

setLanguage("en");
offerNightMode((night) => say(night ? "day" : "night"));
byId("operator").value = localStorage.getItem("operator") ?? "";
byId("operator").onchange = () => localStorage.setItem("operator", byId("operator").value);
byId("view").onchange = refreshAll;
document.addEventListener("changed", refreshAll);
for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((done) => setTimeout(done, REFRESH_MS));
}
