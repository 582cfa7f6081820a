// The cab page: it shows the server's advice while that comes, and its own when it does not.

import { API, byId, clock, offerNightMode, request, show } from "../common.js";
import { language, say, setLanguage, switchLanguage } from "../words.js";
import { askForToken, useTokenOfLink } from "./access.js";
import { draw } from "./display.js";
import { adviseOnboard, plannedKmh } from "./onboard.js";
import { Outbox } from "./outbox.js";
import { Receiver } from "./receiver.js";
import { RUN, load, remove, save } from "./saved.js";
import { alongKmAt } from "./track.js";
import { AT_REST_KMH, Whereabouts, metresInto } from "./whereabouts.js";

const SILENCE_MS = 3000;
// Advice that took longer to come is history, or one of the two clocks has been set.
const LONGEST_LAG_S = 2;
// The plan is fetched again once the train is this far off its speeds, but not more often.
const STRAYED_KMH = 3;
const PLAN_EVERY_MS = 20000;

// What the server last said, and how far its clock is ahead of the tablet's.
let { advice, aheadMs } = load("heard") ?? { advice: null, aheadMs: 0 };
let [plan, track] = [load("plan"), load("track")];
let [heardAt, plannedAt] = [-Infinity, -Infinity];
let [stream, connecting, planning, stored, moving] = [null, false, false, true, false];
// Why there is nothing to show, as a key of the words.
let halted = null;
let unheard = "connecting";

const now = () => (Date.now() + aheadMs) / 1000;
const isOnline = () => performance.now() - heardAt < SILENCE_MS;
const whereabouts = new Whereabouts(load("fix"));
const outbox = new Outbox(now);
const receiver = new Receiver(now, takeReport);

function present() {
  const blank = { now: new Date(now() * 1000).toISOString(), instruction: null, arrivals: [], warnings: [] };
  if (halted || !advice) return { ...blank, status: halted ?? unheard };
  if (isOnline()) return advice.reckoned ? { ...advice, ...advice.reckoned, warnings: advice.warnings } : advice;
  if (advice.status === "finished") return { ...advice, ...blank, arrivals: advice.arrivals };
  if (!track || plan?.id !== advice.plan_id || now() >= (plan.expires_s ?? Infinity)) {
    return { ...blank, status: "no_server", arrivals: [{ ...advice.arrivals[0], predicted: null }] };
  }
  const fix = whereabouts.fix?.leg >= advice.leg ? whereabouts.fix : null;
  return adviseOnboard(plan, track, whereabouts.inDoubt ? null : fix, fix?.leg ?? advice.leg, now());
}

function notes() {
  const lost = outbox.lost + (halted === "not_live" ? outbox.waiting.length : 0);
  const offline = advice && !halted && !isOnline() && [
    say("offline", { time: clock(advice.now) }),
    outbox.waiting.length && say("waiting_reports", { count: outbox.waiting.length }),
    !(stored && navigator.serviceWorker?.controller) && say("no_reload"),
  ].filter(Boolean).join(". ");
  return [offline, receiver.fault && say(receiver.fault), lost && say("lost_reports", { count: lost })].filter(Boolean);
}

function redraw() {
  const shown = present();
  draw(shown, notes());
  // A train whose position is lost is taken to be doing what it last did.
  if (shown.speed_kmh != null || shown.uncertainty_m != null) moving = !(shown.speed_kmh < AT_REST_KMH && shown.uncertainty_m == null);
  if (halted || shown.status === "finished") moving = false;
  byId("controls").hidden = moving;
  byId("gps").hidden = !track?.geometry.length || Boolean(halted);
  show("gps", say(receiver.isOn ? "stop_position" : "use_position"));
  show("name", advice?.name ?? "");
  show("notices", advice?.notices.length ? say("notices", { notices: advice.notices.join(" ") }) : "");
}

function hear(heard) {
  [advice, heardAt] = [heard, performance.now()];
  document.title = advice.name;
  whereabouts.hear(advice, Date.parse(advice.now) / 1000);
  save("heard", { advice, aheadMs });
  save("fix", whereabouts.fix);
  redraw();
  renewPlan().catch(failed);
}

function hasStrayed() {
  const leg = plan.legs.find(({ number }) => number === advice.leg);
  if (advice.status !== "running" || performance.now() - plannedAt < PLAN_EVERY_MS) return false;
  return !leg.path.length || Math.abs(advice.speed_kmh - plannedKmh(leg, metresInto(leg, advice.along_km))) > STRAYED_KMH;
}

async function renewPlan() {
  if (planning || advice.status === "finished" || (track && plan?.id === advice.plan_id && !hasStrayed())) return;
  planning = true;
  try {
    track ??= await request("GET", `${RUN}/track`, null, { timeoutMs: 30000 });
    plan = await request("GET", `${RUN}/plan`, null, { timeoutMs: 15000 });
    plannedAt = performance.now();
    stored = save("track", track) && save("plan", plan);
  } finally {
    planning = false;
  }
}

function takeReport(report) {
  if (plan && track) {
    const nearKm = whereabouts.fix?.along_km ?? plan.legs[0].start_along_km;
    const seen = { time_s: report.time, along_km: alongKmAt(track, report.lat, report.lon, nearKm), speed_kmh: report.speed_kmh };
    whereabouts.see(seen, report.accuracy_m, plan.legs);
    save("fix", whereabouts.fix);
  }
  outbox.add(report);
  if (!halted) outbox.send().catch(failed);
}

function halt(why) {
  [halted, plan] = [why, null];
  stream?.close();
  remove("plan");
  if (why === "not_live") {
    receiver.stop();
    for (const name of ["heard", "fix", "track", "gps"]) remove(name);
  }
  redraw();
}

async function failed(error) {
  unheard = "no_server";
  if (halted) return;
  if (error.status === 404) halt("not_live");
  if (error.status !== 401 && error.status !== 403) return;
  halt("no_access");
  await askForToken();
  halted = null;
  connect();
}

function hearEvent({ data }) {
  const heard = JSON.parse(data);
  const lag = now() - Date.parse(heard.now) / 1000;
  if (lag > LONGEST_LAG_S) return connect();
  if (lag < -LONGEST_LAG_S / 2) aheadMs -= 1000 * lag;
  hear(heard);
}

async function connect() {
  if (connecting || halted) return;
  stream?.close();
  // A browser has only six connections to a server, so a tab out of sight gives its own up.
  if (document.hidden) return;
  connecting = true;
  try {
    await useTokenOfLink();
    // The reports go first, or the server would reckon from where it last heard of the train.
    await outbox.send();
    const askedAt = Date.now();
    const heard = await request("GET", `${RUN}/advice`, null, { timeoutMs: 2000 * LONGEST_LAG_S });
    aheadMs = Date.parse(heard.now) - (askedAt + Date.now()) / 2;
    hear(heard);
    stream = new EventSource(`${API}${RUN}/advice/stream`);
    stream.onmessage = hearEvent;
    stream.addEventListener("ended", () => halt("not_live"));
    stream.addEventListener("revoked", () => failed({ status: 401 }));
    navigator.wakeLock?.request("screen").catch(() => {});
  } catch (error) {
    failed(error);
  } finally {
    connecting = false;
  }
}

function tick() {
  if (isOnline()) return;
  redraw();
  connect();
}

setLanguage(language);
const relabelNight = offerNightMode((night) => say(night ? "day" : "night"));
byId("language").onclick = () => {
  switchLanguage();
  relabelNight();
  redraw();
};
byId("gps").onclick = () => {
  if (receiver.isOn) receiver.stop();
  else receiver.start();
  save("gps", receiver.isOn);
  redraw();
};
if (load("gps")) receiver.start();
navigator.serviceWorker?.register("/cab-worker.js", { scope: "/cab/" }).catch(() => {});
document.onvisibilitychange = () => {
  redraw();
  connect();
};
setInterval(tick, 1000);
tick();
