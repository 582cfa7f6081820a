// The strip of what lies ahead, on distance. Its scale is a square root, which gives room to what is near.

import { byId, element } from "../common.js";
import { decimal, instructionWords, say, speedOf } from "../words.js";

const TICKS_KM = [0, 0.5, 1, 2, 5, 10, 15];
const LEVEL_PERMIL = 2;
// Slopes are shown as one only while they are this alike, and for this far.
const ALIKE_PERMIL = 4;
const LONGEST_SLOPE_M = 3000;

function fill(lane, length, blocks) {
  const share = (metres) => 100 * Math.sqrt(Math.min(metres, length) / length);
  const drawn = blocks.filter(({ from_m }) => from_m <= length).map((block) => {
    const made = element("div", block.kind ?? "", element("span", "", block.labels?.[0] ?? ""));
    if (block.action) made.dataset.action = block.action;
    made.style.left = `${share(block.from_m)}%`;
    made.style.width = `${share(block.to_m) - share(block.from_m)}%`;
    return { made, shorter: block.labels?.slice(1) ?? [] };
  });
  byId(lane).replaceChildren(...drawn.map(({ made }) => made));
  return drawn;
}

// The longest label that fits, since half a number is a wrong number.
function shorten(blocks) {
  const overflows = ({ made }) => made.firstChild.textContent && made.firstChild.offsetWidth > made.clientWidth;
  while ((blocks = blocks.filter(overflows)).length) {
    for (const { made, shorter } of blocks) made.firstChild.textContent = shorter.shift() ?? "";
  }
}

// Each is labelled with its steepest part.
export function joinedSlopes(slopes) {
  const joined = [];
  for (const { from_m, to_m, gradient_permil: permil } of slopes) {
    const kind = Math.abs(permil) < LEVEL_PERMIL ? "level" : permil > 0 ? "up" : "down";
    const last = joined.at(-1);
    const parts = [...(last?.parts ?? []), Math.abs(permil)];
    const alike = last?.kind === kind && Math.max(...parts) - Math.min(...parts) <= ALIKE_PERMIL;
    if (alike && to_m - last.from_m <= LONGEST_SLOPE_M) Object.assign(last, { to_m, parts });
    else joined.push({ kind, from_m, to_m, parts: [Math.abs(permil)] });
  }
  return joined.map((each) => {
    const arrow = each.kind === "up" ? "↗" : "↘";
    const steepest = Math.round(Math.max(...each.parts));
    return { ...each, labels: each.kind === "level" ? [say("level"), "0"] : [`${arrow}${steepest}`, arrow] };
  });
}

export function drawStrip({ ahead, instruction, upcoming }) {
  if (!ahead) {
    for (const lane of document.querySelectorAll(".lane")) lane.replaceChildren();
    return;
  }
  const length = ahead.length_m;
  const instructions = instruction ? [instruction, ...upcoming].filter((each) => each.action !== "wait") : [];
  fill("lane-scale", length, TICKS_KM.map((km) => ({ from_m: km * 1000, to_m: km * 1000, labels: [decimal(km)] })));
  shorten([
    ...fill("lane-advice", length, instructions.map((each) => ({
      from_m: each.in_m,
      to_m: each.until_m,
      action: each.action,
      labels: [instructionWords(each), each.action === "stop" ? say("stop_brief") : speedOf(each)],
    }))),
    ...fill("lane-limits", length, [
      ...ahead.limits.map((each) => ({ ...each, labels: [speedOf(each)] })),
      ...ahead.restrictions.map((each) => ({ ...each, kind: "restricted" })),
    ]),
    ...fill("lane-slopes", length, joinedSlopes(ahead.slopes)),
    ...fill("lane-neutral", length, ahead.neutral_sections.map((each) => ({ ...each, labels: [say("no_power"), "N"] }))),
  ]);
}
