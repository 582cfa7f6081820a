// Where the page believes the train to be: what the server last said, or the tablet's own fixes.
// It follows the server's rules in short: see "Which reports are believed" in the manual.

export const AT_REST_KMH = 2;
const POSITION_ERROR_M = 100;
const SPEED_ERROR_KMH = 7;
const HARDEST_MS2 = 3;
const FIXES_TO_OVERRULE = 10;
const TREND_S = 4;
// Drag and a climb can slow a train this much under power, but then the plan slows too.
const SLOWING_MS2 = 0.1;
const PULLING_AWAY_KMH = 3;
const BACKWARDS_M = 20;
const LEAST_ERROR_M = 25;
const SHORT_GAP_S = 10;
const ERROR_HALVES_S = 10;

export const metresInto = (leg, alongKm) => leg.direction * (alongKm - leg.start_along_km) * 1000;

// How far the distance between two fixes is from what their speeds say.
const misfitM = (before, after) =>
  Math.abs(Math.abs(after.along_km - before.along_km) * 1000 - ((before.speed_kmh + after.speed_kmh) / 7.2) * (after.time_s - before.time_s));

function follows(before, after) {
  const elapsed = after.time_s - before.time_s;
  const mean = (before.speed_kmh + after.speed_kmh) / 7.2;
  return Math.abs(after.speed_kmh - before.speed_kmh) <= SPEED_ERROR_KMH + 3.6 * HARDEST_MS2 * Math.abs(elapsed)
    && misfitM(before, after) <= POSITION_ERROR_M + mean + (HARDEST_MS2 * elapsed ** 2) / 8;
}

export class Whereabouts {
  #rivals = [];
  #recent = [];

  // A fix has time_s, along_km, speed_kmh and leg. It may be `error_m` out, and was carried forward
  // from a position `age_s` before. `checked_kmh` is set while the train slows or stands, and is
  // the lowest speed since; `backwards` while it moves against the run.
  constructor(fix) {
    this.fix = fix;
  }

  get inDoubt() {
    return this.#rivals.length > 1;
  }

  hear(advice, time_s) {
    const { along_km, speed_kmh, leg, status } = advice;
    if (status === "finished") this.fix = null;
    if (along_km == null || speed_kmh == null) return;
    this.#rivals = [];
    this.fix = {
      time_s, along_km, speed_kmh, leg,
      error_m: advice.accuracy_m,
      age_s: advice.position_age_s,
      checked_kmh: status === "no_advice" ? speed_kmh : null,
      backwards: advice.warnings.some(({ kind }) => kind === "wrong_direction" || kind === "not_started"),
      leaves_s: advice.departure ? Date.parse(advice.departure) / 1000 : null,
    };
  }

  // `legs` are those of the plan.
  see(seen, accuracy_m, legs) {
    const before = this.fix;
    // A receiver that has lost its satellites may go on giving its last position and speed.
    const frozen = seen.along_km === this.#recent.at(-1)?.along_km && seen.speed_kmh > SPEED_ERROR_KMH;
    if (seen.along_km === null || accuracy_m > POSITION_ERROR_M || frozen) return;
    if (!before || !follows(before, seen)) {
      const agrees = this.#rivals.length && follows(this.#rivals.at(-1), seen);
      this.#rivals = agrees ? [...this.#rivals, seen] : [seen];
      if (this.#rivals.length < (before ? FIXES_TO_OVERRULE : 2)) return;
      this.#recent = this.#rivals.slice(0, -1);
    }
    this.#rivals = [];
    while (this.#recent.length > 1 && seen.time_s - this.#recent[1].time_s >= TREND_S) this.#recent.shift();
    const earlier = this.#recent[0] ?? seen;
    this.#recent.push(seen);
    this.fix = { ...seen, error_m: errorM(before, seen, accuracy_m), ...progress(before, seen, legs), checked_kmh: checked(before, earlier, seen) };
    const leg = legs.find(({ number }) => number === this.fix.leg);
    const gone = metresInto(leg, seen.along_km) - metresInto(leg, earlier.along_km);
    this.fix.backwards = gone < BACKWARDS_M && (gone < -BACKWARDS_M || Boolean(before?.backwards));
  }
}

// Where two fixes disagree, either may be the wrong one, and that is long remembered.
function errorM(before, seen, accuracy_m) {
  const [own, elapsed] = [LEAST_ERROR_M + 2 * accuracy_m, seen.time_s - before?.time_s];
  if (!(elapsed > 0 && elapsed <= SHORT_GAP_S && follows(before, seen))) return own;
  return Math.max(own, 1.5 * misfitM(before, seen), (before.error_m ?? 0) * 0.5 ** (elapsed / ERROR_HALVES_S));
}

function checked(before, earlier, { speed_kmh, time_s }) {
  const lost = earlier.speed_kmh - speed_kmh;
  const slows = lost > Math.max(1, 3.6 * SLOWING_MS2 * (time_s - earlier.time_s));
  const lowest = Math.min(before?.checked_kmh ?? Infinity, slows || speed_kmh < AT_REST_KMH ? speed_kmh : Infinity);
  return speed_kmh < lowest + PULLING_AWAY_KMH && lowest < Infinity ? Math.min(lowest, speed_kmh) : null;
}

function progress(before, seen, legs) {
  let index = Math.max(legs.findIndex(({ number }) => number === before?.leg), 0);
  let leaves_s = before?.leaves_s ?? null;
  const stands = seen.speed_kmh < AT_REST_KMH;
  for (; index + 1 < legs.length; index++) {
    const beyond = metresInto(legs[index], seen.along_km) - legs[index].length_m;
    const platform = legs[index].platform_m;
    if (beyond < (stands ? -platform : platform)) break;
    leaves_s = Math.max(legs[index + 1].departure_s, stands ? seen.time_s + legs[index + 1].min_dwell_s : 0);
  }
  return { leg: legs[index].number, leaves_s };
}
