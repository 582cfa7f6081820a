// The strip of what lies ahead. Its scale is a square root, which gives room to what is near.

import { byId, element, speedOf, words } from "./common.js";

const TICKS_KM = [0, 0.5, 1, 2, 5, 10, 15];
const LEVEL_PERMIL = 2;

function fill(lane, length, blocks) {
  const share = (metres) => 100 * Math.sqrt(Math.min(metres, length) / length);
  const drawn = blocks.filter(({ from_m }) => from_m <= length).map((block) => {
    const made = element("div", block.kind ?? "", element("span"));
    if (block.action) made.dataset.action = block.action;
    made.style.left = `${share(block.from_m)}%`;
    made.style.width = `${share(block.to_m) - share(block.from_m)}%`;
    return [made, block.labels ?? []];
  });
  byId(lane).replaceChildren(...drawn.map(([made]) => made));
  // The longest label that fits, since half a number is a wrong number.
  for (const [made, labels] of drawn) {
    const fits = (label) => {
      made.firstChild.textContent = label;
      return lane === "lane-scale" || made.firstChild.offsetWidth <= made.clientWidth;
    };
    if (!labels.some(fits)) made.firstChild.textContent = "";
  }
}

// Neighbours that go the same way are one slope, labelled with its steepest part.
function joined(slopes) {
  const runs = [];
  for (const { from_m, to_m, gradient_permil: permil } of slopes) {
    const kind = Math.abs(permil) < LEVEL_PERMIL ? "level" : permil > 0 ? "up" : "down";
    if (runs.at(-1)?.kind !== kind) runs.push({ kind, from_m, steepest: 0 });
    const run = runs.at(-1);
    run.to_m = to_m;
    run.steepest = Math.max(run.steepest, Math.round(Math.abs(permil)));
    const arrow = kind === "up" ? "↗" : "↘";
    run.labels = kind === "level" ? ["level"] : [`${arrow} ${kind} ${run.steepest}`, `${arrow} ${run.steepest}`, arrow];
  }
  return runs;
}

export function drawStrip(advice) {
  const ahead = advice?.ahead;
  if (!ahead) {
    for (const lane of document.querySelectorAll(".lane")) lane.replaceChildren();
    return;
  }
  const length = ahead.length_m;
  const instructions = [advice.instruction, ...advice.upcoming].filter((each) => each.action !== "wait");
  fill("lane-advice", length, instructions.map((each) => ({
    from_m: each.in_m,
    to_m: Math.abs(each.until_km - advice.km) * 1000,
    action: each.action,
    labels: [words(each), each.action === "stop" ? "Stop" : speedOf(each)],
  })));
  fill("lane-limits", length, [
    ...ahead.limits.map((each) => ({ ...each, labels: [speedOf(each)] })),
    ...ahead.restrictions.map((each) => ({ ...each, kind: "restricted" })),
  ]);
  fill("lane-slopes", length, joined(ahead.slopes));
  fill("lane-neutral", length, ahead.neutral_sections.map((each) => ({ ...each, labels: ["No power", "N"] })));
  fill("lane-scale", length, TICKS_KM.map((km) => ({ from_m: km * 1000, to_m: km * 1000, labels: [String(km)] })));
}
