// Advice without the server: the plan that it last sent, followed from the train's own position or
// by dead reckoning. The result has the shape of the server's. In doubt it says less.

import { say } from "../words.js";
import { postAt } from "./track.js";
import { AT_REST_KMH, metresInto } from "./whereabouts.js";

const [METRES, SECONDS, KMH] = [0, 1, 2];
const AHEAD_M = 15000;
const MOST_INSTRUCTIONS = 12;
const OVERSPEED_KMH = 4;
// Further than this from the plan's speed, the plan no longer says what to do.
const OFF_PLAN_KMH = 8;
const REACTION_S = 2;
// Between fixes the train may have begun to brake or to pull this hard.
const UNSEEN_MS2 = 1;

const moment = (seconds) => (seconds == null ? null : new Date(seconds * 1000).toISOString());
const isBraking = ({ action }) => action === "brake" || action === "stop";

// In a leg's path, column `wanted` where column `given` has this value.
function interpolate(path, given, value, wanted) {
  const index = path.findIndex((row) => row[given] > value);
  if (index <= 0) return path.at(index)[wanted];
  const [before, after] = [path[index - 1], path[index]];
  return before[wanted] + ((after[wanted] - before[wanted]) * (value - before[given])) / (after[given] - before[given]);
}

export const plannedKmh = (leg, metres) => interpolate(leg.path, METRES, metres, KMH);

function lowestLimit({ ahead: { limits } }, from, to) {
  const met = limits.filter((each, index) => (each.to_m > from || index === limits.length - 1) && (each.from_m <= to || index === 0));
  return Math.min(...met.map((each) => each.speed_kmh));
}

function aheadOf(leg, at) {
  const near = (bands) => bands
    .filter(({ from_m, to_m }) => to_m > at && from_m < at + AHEAD_M)
    .map((each) => ({ ...each, from_m: Math.max(each.from_m - at, 0), to_m: Math.min(each.to_m - at, AHEAD_M) }));
  const { length_m, ...lanes } = leg.ahead;
  return { length_m: AHEAD_M, ...Object.fromEntries(Object.entries(lanes).map(([name, bands]) => [name, near(bands)])) };
}

// Where the train is now and how far that may be out, or null if nobody can say.
function placeOf(plan, leg, fix, now) {
  const [from, age] = [metresInto(leg, fix.along_km), Math.max(now - fix.time_s, 0)];
  const rule = plan.reckoning;
  const [error, older] = [Math.max(fix.error_m ?? 0, rule.least_m), fix.age_s ?? 0];
  if (older + age <= plan.stale_s) {
    const at = from + (fix.speed_kmh / 3.6) * age;
    return { at, doubt: error + UNSEEN_MS2 * age * (older + age / 2), estimated: false };
  }
  if (fix.speed_kmh < AT_REST_KMH || !leg.path.length || isHeldUp(leg, fix, from)) return null;
  const at = interpolate(leg.path, SECONDS, interpolate(leg.path, METRES, from, SECONDS) + age, METRES);
  const offPlan = Math.abs(fix.speed_kmh - plannedKmh(leg, from)) / 3.6;
  const doubt = error + rule.share * (at - from) + (rule.drift_ms2 * age ** 2) / 2 + offPlan * age;
  // Unseen, the train may have stopped for a signal, or have run at the line's speed.
  const fastest = Math.max(fix.speed_kmh, ...leg.ahead.limits.map((each) => each.speed_kmh)) / 3.6;
  const reach = [from - error, Math.max(from + error + fastest * age, at + doubt)];
  return doubt <= rule.most_m && at < leg.path.at(-1)[METRES] ? { reach, at, doubt, estimated: true } : null;
}

const isHeldUp = (leg, fix, at) =>
  fix.checked_kmh != null && (fix.speed_kmh < AT_REST_KMH || fix.speed_kmh < plannedKmh(leg, at) - OFF_PLAN_KMH);

// A train that is faster than the plan must brake sooner than the plan says.
function earlierBraking(leg, { at, doubt }, speed_kmh) {
  if (speed_kmh <= plannedKmh(leg, at) + OVERSPEED_KMH) return null;
  const stop = { from_m: leg.length_m, speed_kmh: leg.end_speed_kmh };
  const due = [...leg.ahead.limits, stop].find((limit) => {
    const needed = (speed_kmh ** 2 - limit.speed_kmh ** 2) / 3.6 ** 2 / (2 * leg.deceleration_ms2);
    return limit.from_m > at && needed > 0 && limit.from_m - at <= needed + doubt + (REACTION_S * speed_kmh) / 3.6;
  });
  return due && { action: due.speed_kmh ? "brake" : "stop", speed_kmh: due.speed_kmh, braking: "service", end_m: due.from_m };
}

// Doubt lengthens a braking at both ends.
function partsAt(leg, { at, doubt, estimated }) {
  const near = leg.parts.filter((each) => isBraking(each) && each.start_m <= at + doubt && each.end_m > at - (estimated ? doubt : 0));
  const present = near.find(({ end_m }) => end_m > at) ?? near.at(-1) ?? leg.parts.find(({ end_m }) => end_m > at) ?? leg.parts.at(-1);
  return leg.parts.slice(leg.parts.indexOf(present));
}

function instructionsOf(parts, at, limit) {
  return parts.slice(0, MOST_INSTRUCTIONS).map((part, index) => ({
    ...part,
    speed_kmh: index === 0 && part.speed_kmh ? Math.min(part.speed_kmh, limit) : part.speed_kmh,
    in_m: index === 0 ? 0 : Math.max(part.start_m - at, 0),
    until_m: Math.max(part.end_m - at, 0),
  }));
}

// `fix` is null where the position is unknown or in doubt; `legNumber` is the last that was known.
export function adviseOnboard(plan, track, fix, legNumber, now) {
  const leg = plan.legs.find(({ number }) => number === legNumber);
  const arrival = { stop: leg.destination, due: moment(leg.arrival_s), predicted: null };
  const blank = { now: moment(now), status: "stale", instruction: null, arrivals: [arrival], warnings: [] };
  const place = fix && !fix.backwards && placeOf(plan, leg, fix, now);
  if (!place) return fix?.backwards ? { ...blank, status: "no_advice" } : blank;
  const { reach, at, doubt, estimated } = place;
  const platform = leg.platform_m;
  const stands = fix.speed_kmh < AT_REST_KMH;
  if (stands && Math.abs(leg.length_m - at) <= platform) return { ...blank, status: "finished" };
  if (at < -platform || at > leg.length_m + platform) return { ...blank, status: "no_advice" };

  const last = plan.legs.find(({ number }) => number === leg.number - 1);
  const limitBehind = last && at < doubt ? lowestLimit(last, last.length_m + at - doubt, Infinity) : Infinity;
  const limit = Math.min(lowestLimit(leg, at - doubt, at + doubt), limitBehind);
  const isSure = !estimated || lowestLimit(leg, ...reach) >= limit;
  const known = {
    ...blank,
    status: "no_advice",
    km: postAt(track, leg.start_along_km + (leg.direction * at) / 1000),
    speed_kmh: estimated ? null : fix.speed_kmh,
    uncertainty_m: estimated ? doubt : null,
    permitted_speed_kmh: isSure ? limit : null,
    to_stop_m: Math.max(leg.length_m - at, 0),
    ahead: aheadOf(leg, at),
    sheet: { coast_neutral_sections: leg.coast_neutral_sections },
    windows: leg.windows.filter(([metres]) => metres > at)
      .map(([, each]) => ({ ...each, earliest: moment(each.earliest_s), latest: moment(each.latest_s) })),
  };
  const highestNear = Math.max(...[-doubt, 0, doubt].map((off) => lowestLimit(leg, at + off, at + off)));
  if (!estimated && fix.speed_kmh > highestNear + OVERSPEED_KMH) {
    const text = say("overspeed", { speed: Math.round(fix.speed_kmh), limit });
    const instruction = { action: "brake", speed_kmh: limit, in_m: 0, until_m: 0 };
    return { ...known, status: "running", instruction, upcoming: [], warnings: [{ kind: "overspeed", text }] };
  }
  if (!leg.path.length || !leg.parts.length) return known;

  let parts = partsAt(leg, place);
  const atStop = stands && at <= platform;
  const leaves = Math.max(fix.leaves_s ?? leg.departure_s, now);
  const sooner = !estimated && !isBraking(parts[0]) && earlierBraking(leg, place, fix.speed_kmh);
  if (sooner) parts = [sooner, ...parts.filter(({ start_m }) => start_m >= sooner.end_m - 1)];
  else if (atStop && leaves > now) parts = [{ action: "wait", end_m: at }, ...parts];
  else if (!atStop && !estimated && !isBraking(parts[0])) {
    const coastsShort = parts[0].action === "coast" && fix.speed_kmh < plannedKmh(leg, at) - 3 * OFF_PLAN_KMH;
    if (coastsShort || isHeldUp(leg, fix, at)) return known;
  }
  const [instruction, ...upcoming] = instructionsOf(parts, at, limit);
  const toGo = leg.path.at(-1)[SECONDS] - interpolate(leg.path, METRES, at, SECONDS);
  const onPlan = atStop || estimated || Math.abs(fix.speed_kmh - plannedKmh(leg, at)) <= OFF_PLAN_KMH;
  return {
    ...known,
    status: atStop ? "at_stop" : "running",
    instruction,
    upcoming,
    advised_speed_kmh: instruction.action === "wait" ? 0 : Math.min(instruction.speed_kmh ?? plannedKmh(leg, at), limit),
    departure: atStop ? moment(leaves) : null,
    arrivals: [{ ...arrival, predicted: onPlan ? moment((atStop ? leaves : now) + toGo) : null }],
  };
}
