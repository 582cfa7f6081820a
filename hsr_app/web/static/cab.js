import {
  ACTIONS, API, WITHOUT_ADVICE, arrivalDelay, byId, call, clock, distance, isLate, punctuality, show, speedOf, words,
} from "./common.js";
import { drawStrip } from "./strip.js";

const RUN = `/runs/${encodeURIComponent(location.pathname.split("/").pop())}`;
const SILENCE_MS = 3000;
const NEW_FOR_MS = 30000;
const MOVING_KMH = 2;
const WELL_ABOVE_KMH = 5;

let stream = null;
let heardAt = performance.now();
let ended = false;
let serverAheadMs = 0;
let moving = false;
let watch = null;

const whole = (value) => (value == null ? "–" : String(Math.round(value)));

function nextWords({ instruction, upcoming: [next], departure, arrivals }) {
  if (instruction.action === "wait") return `Leave at ${clock(departure)}, then ${words(next).toLowerCase()}`;
  return next ? `In ${distance(next.in_m)}: ${words(next)}` : `at ${arrivals[0].stop}`;
}

function mannerWords({ instruction: { action, speed_kmh: target }, speed_kmh, sheet }) {
  if (action === "hold" && speed_kmh > target + WELL_ABOVE_KMH) return "Coast down to it; brake only for the limit";
  return ["brake", "stop"].includes(action) && sheet.braking === "electric" ? "Use the electric brake" : "";
}

function energyWords(energy) {
  const kwh = (value) => `${Math.round(value).toLocaleString("en-GB")} kWh`;
  const lines = [];
  if (energy?.last_metered_kwh != null) {
    lines.push(`Last stretch: ${kwh(energy.last_metered_kwh)} metered, ${kwh(energy.last_planned_kwh)} planned.`);
  }
  if (energy?.next_planned_kwh != null) {
    lines.push(`Next: ${kwh(energy.next_planned_kwh)} planned, ${kwh(energy.next_flat_out_kwh)} flat out.`);
  }
  return lines.join("\n");
}

function drawInstruction(advice, why) {
  const instruction = advice?.instruction;
  const isNew = Boolean(advice?.changed) && Date.parse(advice.now) - Date.parse(advice.changed) < NEW_FOR_MS;
  byId("advice").dataset.action = instruction?.action ?? "none";
  show("action", instruction ? ACTIONS[instruction.action] : advice?.status === "finished" ? "Arrived" : "No advice");
  show("target", instruction ? speedOf(instruction) : "");
  show("next", instruction ? nextWords(advice) : why);
  show("manner", instruction ? mannerWords(advice) : "");
  show("reason", advice?.reason ? `${isNew ? "New advice: " : ""}${advice.reason.text}` : "");
  byId("reason").classList.toggle("new", isNew);
}

// With no advice, everything that depends on the position goes blank.
function draw(advice, why = WITHOUT_ADVICE[advice.status]) {
  const arrival = advice?.arrivals[0];
  drawInstruction(advice, why);
  drawStrip(advice);
  show("now", clock(advice?.now));
  show("km", advice?.km == null ? "" : `km ${advice.km.toFixed(1)}`);
  show("actual", whole(advice?.speed_kmh));
  show("advised", whole(advice?.advised_speed_kmh));
  show("permitted", whole(advice?.permitted_speed_kmh));
  show("to-stop", advice?.to_stop_m == null ? "" : `in ${distance(advice.to_stop_m)}`);
  show("stop", arrival?.stop ?? "–");
  show("due", clock(arrival?.due));
  show("predicted", clock(arrival?.predicted));
  show("punctuality", punctuality(arrivalDelay(arrival)));
  byId("punctuality").classList.toggle("late", isLate(arrivalDelay(arrival)));
  show("energy", energyWords(advice?.energy));
  byId("energy").hidden = !byId("energy").textContent;
  // A train whose position is lost is taken to be doing what it last did.
  if (advice?.speed_kmh != null) moving = advice.speed_kmh >= MOVING_KMH;
  if (advice?.status === "finished") moving = false;
  byId("controls").hidden = moving;
}

function hear(advice) {
  heardAt = performance.now();
  serverAheadMs = Date.parse(advice.now) - Date.now();
  document.title = `Cab: ${advice.name}`;
  show("name", advice.name);
  show("notices", advice.notices.join(" "));
  draw(advice);
}

function end() {
  ended = true;
  stream?.close();
  if (watch !== null) toggleGps();
  draw(null, "This run is not live");
}

let connecting = false;

async function connect() {
  if (connecting || ended) return;
  stream?.close();
  // A browser has only six connections to a server, so a tab out of sight gives its own up.
  if (document.hidden) return;
  connecting = true;
  try {
    hear(await call("GET", `${RUN}/advice`));
    stream = new EventSource(`${API}${RUN}/advice/stream`);
    stream.onmessage = (event) => hear(JSON.parse(event.data));
    stream.addEventListener("ended", end);
    byId("gps").hidden = !(await call("GET", "/catalogue")).has_geometry;
    navigator.wakeLock?.request("screen").catch(() => {});
  } catch (error) {
    if (error.status === 404) end();
  } finally {
    connecting = false;
  }
}

function blankIfSilent() {
  if (ended || performance.now() - heardAt < SILENCE_MS) return false;
  draw(null, "No connection to the server");
  return true;
}

function sendPosition({ coords, timestamp }) {
  if (coords.speed === null) return show("gps-state", "The position comes without a speed.");
  call("POST", `${RUN}/reports`, {
    // On the server's clock, as a tablet's own may be off.
    time: new Date(timestamp + serverAheadMs).toISOString(),
    lat: coords.latitude,
    lon: coords.longitude,
    speed_kmh: coords.speed * 3.6,
    accuracy_m: coords.accuracy,
  }).then(
    ({ outcome }) => show("gps-state", `Position ${outcome.replaceAll("_", " ")}.`),
    (error) => show("gps-state", error.message),
  );
}

function toggleGps() {
  if (!window.isSecureContext) return show("gps-state", "The browser gives its position only over HTTPS.");
  if (watch === null) {
    const failed = (error) => show("gps-state", `No position: ${error.message}`);
    // A watch is silent while the tablet stands still, so ask every second as well.
    const options = { enableHighAccuracy: true, maximumAge: 500, timeout: 5000 };
    const ask = () => navigator.geolocation.getCurrentPosition(sendPosition, failed, options);
    watch = [navigator.geolocation.watchPosition(() => {}, failed, options), setInterval(ask, 1000)];
    sessionStorage.setItem(RUN, "gps");
  } else {
    navigator.geolocation.clearWatch(watch[0]);
    clearInterval(watch[1]);
    watch = null;
    sessionStorage.removeItem(RUN);
    show("gps-state", "");
  }
  show("gps", watch === null ? "Use this tablet's position" : "Stop sending position");
}

const dark = matchMedia("(prefers-color-scheme: dark)");

function setNight(night) {
  document.documentElement.classList.toggle("night", night);
  show("night", night ? "Day mode" : "Night mode");
}

setNight((sessionStorage.getItem("night") ?? String(dark.matches)) === "true");
dark.onchange = () => setNight(dark.matches);
byId("night").onclick = () => {
  const night = !document.documentElement.classList.contains("night");
  sessionStorage.setItem("night", night);
  setNight(night);
};
byId("gps").onclick = toggleGps;
if (sessionStorage.getItem(RUN)) toggleGps();
document.onvisibilitychange = () => {
  blankIfSilent();
  connect();
};
setInterval(() => blankIfSilent() && connect(), 1000);
connect();
