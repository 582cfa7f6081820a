// Draws the time-distance diagram for any period and part of the line. See diagram.py for the data.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("diagram-data").textContent);
  const WIDTH = 1000, HEIGHT = 600, LEFT = 190, RIGHT = 975, TOP = 10, BOTTOM = 545;
  const QUARTER_HOUR = 900, SHORTEST_S = 120, SHORTEST_KM = 0.5;
  const BANDS_UP_TO_S = 7200, NUMBERS_UP_TO_S = 14400;
  const TIME_STEPS_MIN = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720];

  const endOf = ([, departure, shape]) => departure + data.shapes[shape].s.at(-1);
  const widened = ([low, high], share) => [low - share * (high - low), high + share * (high - low)];
  const whole = {
    s: widened([
      data.legs.reduce((first, leg) => Math.min(first, leg[1]), Infinity),
      data.legs.reduce((last, leg) => Math.max(last, endOf(leg)), 0),
    ], 0.015),
    km: widened(data.extent, 0.01),
  };
  const view = { ...whole, direction: 0 };
  const size = ([low, high]) => high - low;
  const middle = ([low, high]) => (low + high) / 2;
  const x = (s) => LEFT + (RIGHT - LEFT) * (s - view.s[0]) / size(view.s);
  const y = (km) => BOTTOM - (BOTTOM - TOP) * (km - view.km[0]) / size(view.km);
  const inside = (value, [low, high]) => low <= value && value <= high;
  const shown = (direction) => !view.direction || direction === view.direction;

  function add(parent, name, attributes = {}, text = "") {
    const isHtml = parent instanceof HTMLElement && name !== "svg";
    const element = isHtml
      ? document.createElement(name)
      : document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  // A range of this size about a centre, moved to lie within the whole if it fits there.
  function around(centre, length, limits) {
    if (length >= size(limits)) return [middle(limits) - length / 2, middle(limits) + length / 2];
    const low = Math.min(Math.max(centre - length / 2, limits[0]), limits[1] - length);
    return [low, low + length];
  }

  function show(change) {
    Object.assign(view, change);
    directions.value = view.direction;
    draw();
  }

  // As much of the line as the trains there cover in a quarter-hour.
  function goTo(mark) {
    const paces = data.legs
      .filter((leg) => inside(mark.s, [leg[1] - QUARTER_HOUR, endOf(leg) + QUARTER_HOUR]))
      .map((leg) => data.shapes[leg[2]])
      .map((shape) => Math.abs(shape.km.at(-1) - shape.km[0]) / shape.s.at(-1));
    const km = Math.min(0.6 * QUARTER_HOUR * Math.max(...paces), size(whole.km));
    show({
      s: [mark.s - QUARTER_HOUR / 2, mark.s + QUARTER_HOUR / 2],
      km: around(mark.km, km, [data.extent[0] - km / 10, data.extent[1] + km / 10]),
      direction: mark.direction,
    });
  }

  function drawTimeAxis() {
    const step = 60 * (TIME_STEPS_MIN.find((each) => size(view.s) / 60 / each <= 12) ?? 1440);
    for (let s = Math.max(Math.ceil(view.s[0] / step), 0) * step; s <= view.s[1]; s += step) {
      const clock = [s / 3600, (s / 60) % 60].map((each) => `${Math.floor(each)}`.padStart(2, "0"));
      add(svg, "line", { class: "grid", x1: x(s), x2: x(s), y1: TOP, y2: BOTTOM });
      const place = { class: "time", x: x(s), y: BOTTOM + 17, "text-anchor": "middle" };
      add(svg, "text", place, clock.join(":"));
    }
  }

  // Stations come first, then jumps, and round posts where there is room left.
  function drawPlaceAxis() {
    const taken = [];
    const label = (km, text, kind) => {
      if (!inside(km, view.km)) return;
      const hasRoom = taken.every((other) => Math.abs(other - y(km)) > 14);
      if (!hasRoom && kind === "grid") return;
      add(svg, "line", { class: kind, x1: LEFT, x2: RIGHT, y1: y(km), y2: y(km) });
      if (!hasRoom) return;
      taken.push(y(km));
      add(svg, "text", { x: LEFT - 6, y: y(km) + 4, "text-anchor": "end" }, text);
    };
    const post = ([, , offset, sense], km) => +(offset + sense * km).toFixed(3);
    for (const [km, name, at] of data.stations) {
      label(km, `${name.length > 22 ? `${name.slice(0, 21)}…` : name} · ${at}`, "station");
    }
    data.numberings.slice(1).forEach((after, index) => {
      const km = after[0];
      label(km, `km ${post(data.numberings[index], km)} = ${post(after, km)}`, "jump");
    });
    const power = 10 ** Math.floor(Math.log10(size(view.km) / 8));
    const step = [1, 2, 5, 10].map((each) => each * power).find((each) => size(view.km) / each <= 8);
    for (const numbering of data.numberings) {
      const [start, end, offset, sense] = numbering;
      const ends = [Math.max(start, view.km[0]), Math.min(end, view.km[1])];
      const [low, high] = ends.map((km) => post(numbering, km)).sort((a, b) => a - b);
      for (let count = Math.ceil(low / step); ends[0] < ends[1] && count * step <= high; count++) {
        label(sense * (count * step - offset), `km ${+(count * step).toFixed(3)}`, "grid");
      }
    }
  }

  function drawBand(group, departure, shape) {
    const [entries, exits] = data.blocks[shape.direction];
    const edge = (times) => times.flatMap((s, at) =>
      [entries, exits].map((km) => `${x(departure + s)},${y(km[shape.first + at])}`));
    const points = [...edge(shape.begin), ...edge(shape.end).reverse()];
    add(group, "polygon", { class: "band", points: points.join(" ") });
  }

  function drawLegs(plot, legs, isEarlier) {
    const named = new Set(), margin = BANDS_UP_TO_S / 2;
    for (const leg of legs) {
      const [number, departure] = leg, shape = data.shapes[leg[2]];
      if (departure > view.s[1] + margin || endOf(leg) < view.s[0] - margin) continue;
      if (!shown(shape.direction)) continue;
      const kind = isEarlier ? "earlier" : shape.direction > 0 ? "rising" : "falling";
      const group = add(plot, "g", { class: kind });
      if (!isEarlier && size(view.s) <= BANDS_UP_TO_S) drawBand(group, departure, shape);
      const points = shape.s.map((s, at) => [x(departure + s), y(shape.km[at])]);
      add(add(group, "polyline", { class: "path", points: points.join(" ") }), "title", {}, number);
      const seen = points.filter(([across, down]) =>
        inside(across, [LEFT, RIGHT - 50]) && inside(down, [TOP + 20, BOTTOM - 20]));
      if (!isEarlier && size(view.s) <= NUMBERS_UP_TO_S && seen.length && !named.has(number)) {
        const [across, down] = seen[Math.floor(seen.length / 2)];
        add(group, "text", { class: "number", x: across + 5, y: down + 4 }, number);
        named.add(number);
      }
    }
  }

  function drawMark(parent, isConflict, across, down) {
    const look = isConflict ? { class: "conflict", r: 6 } : { class: "buffer", r: 3.5 };
    return add(parent, "circle", { ...look, cx: across, cy: down });
  }

  function drawLegend() {
    const entries = [["rising", "Towards rising km"], ["falling", "Towards falling km"]];
    if (data.earlier.length) entries.push(["earlier", "Present times"]);
    if (data.marks.some((mark) => mark.conflict)) entries.push([true, "Conflict"]);
    if (data.marks.some((mark) => !mark.conflict)) entries.push([false, "Smallest buffers"]);
    entries.forEach(([kind, text], at) => {
      const across = LEFT + 160 * at, down = HEIGHT - 14;
      const points = `${across},${down} ${across + 20},${down}`;
      if (typeof kind === "string") add(svg, "polyline", { class: `path ${kind}`, points });
      else drawMark(svg, kind, across + 12, down);
      add(svg, "text", { x: across + 26, y: down + 4 }, text);
    });
  }

  function draw() {
    svg.replaceChildren();
    const frame = { x: LEFT, y: TOP, width: RIGHT - LEFT, height: BOTTOM - TOP };
    add(add(svg, "clipPath", { id: "diagram-clip" }), "rect", frame);
    drawTimeAxis();
    drawPlaceAxis();
    const plot = add(svg, "g", { id: "diagram-plot", "clip-path": "url(#diagram-clip)" });
    drawLegs(plot, data.earlier, true);
    drawLegs(plot, data.legs, false);
    add(svg, "rect", { class: "frame", ...frame });
    for (const mark of [...data.marks].reverse()) {
      if (shown(mark.direction) && inside(mark.s, view.s) && inside(mark.km, view.km)) {
        const circle = drawMark(svg, mark.conflict, x(mark.s), y(mark.km));
        add(circle, "title", {}, mark.text);
        circle.addEventListener("click", () => goTo(mark));
      }
    }
    drawLegend();
  }

  function pointed(event) {
    const point = new DOMPoint(event.clientX, event.clientY);
    const { x: across, y: down } = point.matrixTransform(svg.getScreenCTM().inverse());
    return [Math.min(Math.max(across, LEFT), RIGHT), Math.min(Math.max(down, TOP), BOTTOM)];
  }

  function zoomByDragging(start) {
    const [x0, y0] = pointed(start), box = add(svg, "rect", { class: "box" });
    const listening = new AbortController(), options = { signal: listening.signal };
    const stop = () => { listening.abort(); box.remove(); };
    addEventListener("pointercancel", stop, options);
    addEventListener("pointermove", (event) => {
      const [x1, y1] = pointed(event);
      const corner = { x: Math.min(x0, x1), y: Math.min(y0, y1) };
      const sides = { ...corner, width: Math.abs(x1 - x0), height: Math.abs(y1 - y0) };
      for (const [key, value] of Object.entries(sides)) box.setAttribute(key, value);
    }, options);
    addEventListener("pointerup", (event) => {
      stop();
      const [x1, y1] = pointed(event);
      if (Math.abs(x1 - x0) < 8) return;
      const s = [x0, x1].map((each) => view.s[0] + size(view.s) * (each - LEFT) / (RIGHT - LEFT));
      const km = [y0, y1].map((each) => view.km[0] + size(view.km) * (BOTTOM - each) / (BOTTOM - TOP));
      const range = (ends, least, limits) =>
        around(middle(ends), Math.max(Math.abs(size(ends)), least), limits);
      const isFlat = Math.abs(y1 - y0) < 8;
      show({ s: range(s, SHORTEST_S, whole.s), km: isFlat ? view.km : range(km, SHORTEST_KM, whole.km) });
    }, options);
  }

  const root = document.getElementById("diagram");
  root.replaceChildren();
  const tools = add(root, "div", { class: "tools" });
  const button = (text, action, title = text) =>
    add(tools, "button", { type: "button", title }, text).addEventListener("click", action);
  const pan = (axis, steps) => {
    const centre = middle(view[axis]) + steps * size(view[axis]) / 3;
    show({ [axis]: around(centre, size(view[axis]), whole[axis]) });
  };
  button("Whole day", () => show({ ...whole, direction: 0 }));
  for (const [text, s] of [["4 h", 14400], ["1 h", 3600], ["15 min", QUARTER_HOUR]]) {
    button(text, () => show({ s: around(middle(view.s), s, whole.s) }));
  }
  button("←", () => pan("s", -1), "Earlier");
  button("→", () => pan("s", 1), "Later");
  button("↑", () => pan("km", 1), "Up the line");
  button("↓", () => pan("km", -1), "Down the line");
  const directions = add(tools, "select", { "aria-label": "Direction" });
  for (const [value, text] of [[0, "Both directions"], [1, "Rising km"], [-1, "Falling km"]]) {
    add(directions, "option", { value }, text);
  }
  directions.addEventListener("change", () => show({ direction: +directions.value }));
  if (data.marks.length) {
    const marks = add(tools, "select", { "aria-label": "Go to" });
    add(marks, "option", { value: "" }, "Go to a conflict or a small buffer…");
    data.marks.forEach((mark, value) => add(marks, "option", { value }, mark.text));
    marks.addEventListener("change", () => marks.value && goTo(data.marks[marks.value]));
  }
  const about = { class: "live", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" };
  const svg = add(root, "svg", { ...about, "aria-label": "Time-distance diagram of the day" });
  svg.addEventListener("pointerdown", zoomByDragging);
  draw();
})();
