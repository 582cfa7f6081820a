// The time–distance diagram. It runs on distance along the line; posts are only its labels.

import { byId, clock } from "../common.js";

const MARGIN = { top: 20, right: 8, bottom: 22 };
const LINE_PX = 14;
const LETTER_PX = 7.5;
const TICKS_S = [60, 300, 600, 900, 1800, 3600, 7200];
const TICK_PX = 60;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const clipped = (text, letters) => (text.length > letters ? `${text.slice(0, letters - 1).trimEnd()}…` : text);

// Gives a test that says whether a label has room at a height, and takes that room.
function roomKeeper(lines) {
  const taken = [];
  return (y) => taken.every((other) => Math.abs(other - y) >= lines * LINE_PX) && taken.push(y);
}

function placeLines({ stations, along_km, jumps }, { left, right, y, shows }) {
  const hasRoom = roomKeeper(2);
  const across = (kind, km, name, post) => [
    shape("line", { class: kind, x1: left, x2: right, y1: y(km), y2: y(km) }, shape("title", {}, `${name}, ${post}`)),
    ...(hasRoom(y(km)) ? [name, post] : []).map((text, row) =>
      shape("text", { x: left - 6, y: y(km) + row * (LINE_PX - 1) - 2, "text-anchor": "end" }, clipped(text, Math.floor((left - 8) / LETTER_PX)))),
  ];
  return [
    ...stations.flatMap(({ name, km }, index) => (shows(along_km[index]) ? across("station", along_km[index], name, `km ${km}`) : [])),
    ...jumps.filter(([km]) => shows(km)).flatMap(([km, before, after]) => across("jump", km, "Posts jump", `${before} = ${after}`)),
  ];
}

function timeLines([from, to], now, { left, right, top, bottom, x }) {
  const step = TICKS_S.find((each) => (each / (to - from)) * (right - left) >= TICK_PX) ?? TICKS_S.at(-1);
  const label = (time) => clock(new Date(time * 1000).toISOString());
  const upright = (kind, time) => shape("line", { class: kind, x1: x(time), x2: x(time), y1: top, y2: bottom });
  const drawn = [upright("now", now), shape("text", { x: x(now), y: top - 6, "text-anchor": "middle" }, label(now))];
  for (let time = Math.ceil(from / step) * step; x(time) < right - TICK_PX / 4; time += step) {
    drawn.unshift(upright("grid", time), shape("text", { x: x(time), y: bottom + 16, "text-anchor": "middle" }, label(time).slice(0, 5)));
  }
  return drawn;
}

function restrictionBand(restriction, [from, to], { x, y }) {
  const seconds = (moment) => Date.parse(moment) / 1000;
  const start = Math.max(seconds(restriction.start_time ?? restriction.announced), from);
  const end = Math.min(restriction.end_time ? seconds(restriction.end_time) : to, to);
  const [one, other] = restriction.along_km.map(y);
  const box = { x: x(start), width: Math.max(x(end) - x(start), 0), y: Math.min(one, other), height: Math.max(Math.abs(other - one), 3) };
  return shape("rect", { class: "restricted", ...box }, shape("title", {}, `${restriction.speed_kmh} km/h`));
}

function runShapes(run, alerted, hasRoom, { x, y, shows, right }) {
  const line = (kind) => shape("polyline", { class: kind, points: run[kind].map(([time, km]) => `${x(time).toFixed(1)},${y(km).toFixed(1)}`).join(" ") });
  const group = shape("g", { class: alerted ? "run alerted" : "run" }, shape("title", {}, run.name), ...["planned", "predicted", "actual"].map(line));
  const [time, km] = run.actual.at(-1) ?? run.predicted[0] ?? [];
  if (time !== undefined && shows(km)) {
    group.append(shape("circle", { cx: x(time), cy: y(km), r: 4.5 }));
    const letters = Math.min(Math.floor((right - x(time)) / LETTER_PX) - 1, 32);
    if (hasRoom(y(km))) group.append(shape("text", { x: x(time) + 8, y: y(km) + 4 }, clipped(run.name, letters)));
  }
  return group;
}

// `view` has the km along the line at the top and the bottom, and the seconds at the left and the right.
export function drawDiagram({ catalogue, paths, restrictions, alerted, now, view, pick }) {
  const svg = byId("diagram");
  const { width, height } = svg.getBoundingClientRect();
  const frame = { left: Math.min(170, width / 4), right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
  const inset = 10;
  frame.x = (time) => frame.left + ((time - view.seconds[0]) / (view.seconds[1] - view.seconds[0])) * (frame.right - frame.left);
  frame.y = (km) => frame.top + inset + ((km - view.km[0]) / (view.km[1] - view.km[0])) * (frame.bottom - frame.top - 2 * inset);
  frame.shows = (km) => frame.y(km) >= frame.top && frame.y(km) <= frame.bottom;
  const hasRoom = roomKeeper(1);
  // Those with an alert get their labels first, and are drawn on top.
  const runs = [...paths].sort((one, other) => alerted.has(other.id) - alerted.has(one.id)).map((run) =>
    Object.assign(runShapes(run, alerted.has(run.id), hasRoom, frame), { onclick: () => pick(run.id) }));
  const area = { x: frame.left, y: frame.top, width: frame.right - frame.left, height: frame.bottom - frame.top };
  svg.replaceChildren(
    shape("clipPath", { id: "plot" }, shape("rect", area)),
    ...timeLines(view.seconds, now, frame),
    ...placeLines(catalogue, frame),
    shape("g", { "clip-path": "url(#plot)" }, ...restrictions.map((each) => restrictionBand(each, view.seconds, frame)), ...runs.reverse()),
  );
}
