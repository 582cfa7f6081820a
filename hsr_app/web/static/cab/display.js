// Draws advice, whether the server gave it or the page worked it out. What is null goes blank.

import { URGENT, arrivalDelay, byId, clock, element, isLate, show, showAll } from "../common.js";
import { decimal, distance, instructionWords, language, postNumber, punctuality, say, speedOf } from "../words.js";
import { drawStrip } from "./strip.js";

const NEW_FOR_MS = 30000;
const WELL_ABOVE_KMH = 5;
const MOST_WARNINGS = 3;
const MOST_WINDOWS = 2;

const whole = (value) => (value == null ? "–" : String(Math.round(value)));
const translated = (advice, text) => (language === "es" && advice.spanish?.[text]) || text;
const isBraking = (instruction) => ["brake", "stop"].includes(instruction?.action);
// Unseen, the train may be braking for a signal, so a speed is only an upper bound.
const isOnlyBound = ({ instruction, uncertainty_m }) => uncertainty_m != null && ["hold", "flat_out"].includes(instruction?.action);
const isOverspeed = (advice) => advice.warnings.some((each) => each.kind === "overspeed");

function nextWords({ instruction, upcoming: [next], departure, arrivals }) {
  if (!next) return instruction.action === "stop" ? say("at_stop", arrivals[0]) : "";
  const words = instructionWords(next);
  if (instruction.action === "wait") return say("leave", { time: clock(departure), instruction: words.toLowerCase() });
  return say("next", { distance: distance(next.in_m), instruction: words });
}

function mannerWords(advice) {
  const { instruction, upcoming: [next], speed_kmh: speed } = advice;
  if (isOverspeed(advice)) return "";
  const neutral = advice.sheet?.coast_neutral_sections && advice.ahead?.neutral_sections[0];
  const atNeutral = isBraking(instruction) ? neutral?.from_m <= instruction.until_m + 100 : neutral?.from_m <= 100 && isBraking(next);
  const said = atNeutral ? [say("coast_neutral")] : [];
  if (isBraking(instruction) && instruction.braking === "electric") {
    const below = instruction.friction_below_kmh;
    const changes = below > (instruction.speed_kmh ?? 0);
    said.push(changes ? say("electric_down_to", { speed: decimal(below) }) : say("electric"));
  } else if (instruction.max_kmh) said.push(say("cap", { speed: decimal(instruction.max_kmh) }));
  else if (instruction.action === "hold" && speed > instruction.speed_kmh + WELL_ABOVE_KMH) said.push(say("ease"));
  else if (isOnlyBound(advice)) said.push(say("if_clear"));
  return said.join(". ");
}

// In words as well, as a short one has no room for its speed in the strip.
function restrictionWords(ahead) {
  const [next] = [...(ahead?.restrictions ?? [])].sort((one, other) => one.from_m - other.from_m);
  if (!next) return "";
  const speed = speedOf(next);
  if (next.from_m > 0) return say("restriction_in", { speed, distance: distance(next.from_m) });
  const more = next.to_m >= ahead.length_m ? "> " : "";
  return say("restriction_for", { speed, distance: more + distance(next.to_m) });
}

function energyWords(energy) {
  const lines = [];
  if (energy?.last_metered_kwh != null) {
    lines.push(say("last_energy", { metered: whole(energy.last_metered_kwh), planned: whole(energy.last_planned_kwh) }));
  }
  if (energy?.next_planned_kwh != null) {
    lines.push(say("next_energy", { planned: whole(energy.next_planned_kwh), flat_out: whole(energy.next_flat_out_kwh) }));
  }
  return lines.join("\n");
}

function windowLine({ name, km, earliest, latest, predicted }) {
  const place = name || say("post", { km: postNumber(km) });
  const key = earliest && latest ? "pass_between" : earliest ? "pass_after" : "pass_by";
  const line = element("p", "", element("b", "", say(key, { place, earliest: clock(earliest), latest: clock(latest) })));
  if (predicted) line.append(`, ${say("pass_predicted", { time: clock(predicted) })}`);
  return line;
}

function drawWarnings(advice, notes) {
  const given = advice.warnings.map(({ kind, text }) => ({ urgent: URGENT.includes(kind), text: translated(advice, text), kind }));
  if (advice.uncertainty_m != null) {
    const lost = given.findIndex(({ kind }) => kind === "position_lost");
    const text = say("estimated", { distance: distance(advice.uncertainty_m) });
    given.unshift({ text: [text, ...(lost < 0 ? [] : given.splice(lost, 1)).map((each) => each.text)].join(". ") });
  }
  const all = [...given.filter((x) => x.urgent), ...notes.map((text) => ({ text })), ...given.filter((x) => !x.urgent)];
  showAll("warnings", all.slice(0, MOST_WARNINGS).map(({ urgent, text }) => element("p", urgent ? "urgent" : "", text)));
}

function drawInstruction(advice) {
  const { instruction, reason } = advice;
  const isNew = Date.parse(advice.now) - Date.parse(advice.changed) < NEW_FOR_MS;
  const why = instruction && reason && !isOverspeed(advice) ? translated(advice, reason.text) : "";
  byId("advice").dataset.action = instruction?.action ?? "none";
  const action = isOnlyBound(advice) ? "at_most" : instruction?.action;
  show("action", say(action ?? (advice.status === "finished" ? "arrived" : "none")));
  show("target", instruction ? speedOf(instruction) : "");
  show("next", instruction ? nextWords(advice) : say(advice.status));
  show("manner", instruction ? mannerWords(advice) : "");
  show("restriction", restrictionWords(advice.ahead));
  show("reason", why && isNew ? say("new_advice", { reason: why }) : why);
  byId("reason").classList.toggle("new", isNew);
}

// `notes` are the page's own warnings.
export function draw(advice, notes) {
  const [arrival] = advice.arrivals;
  const estimated = advice.uncertainty_m != null;
  document.body.classList.toggle("estimated", estimated);
  drawWarnings(advice, notes);
  drawInstruction(advice);
  show("now", clock(advice.now));
  show("km", advice.km == null ? "" : `${estimated ? "≈ " : ""}${say("post", { km: postNumber(advice.km) })}`);
  show("actual", estimated ? "–" : whole(advice.speed_kmh));
  byId("actual").classList.toggle("over", isOverspeed(advice));
  show("advised", isOnlyBound(advice) ? "–" : whole(advice.advised_speed_kmh && Math.floor(advice.advised_speed_kmh)));
  show("limit", whole(advice.permitted_speed_kmh && Math.floor(advice.permitted_speed_kmh)));
  show("to-stop", advice.to_stop_m == null ? "" : say("in_distance", { distance: distance(advice.to_stop_m) }));
  show("stop", arrival?.stop ?? "–");
  show("due", clock(arrival?.due));
  show("predicted", clock(arrival?.predicted));
  show("punctuality", punctuality(arrivalDelay(arrival)));
  byId("punctuality").classList.toggle("late", isLate(arrivalDelay(arrival)));
  showAll("windows", (advice.windows ?? []).slice(0, MOST_WINDOWS).map(windowLine));
  show("energy", energyWords(advice.energy));
  drawStrip(advice);
}
