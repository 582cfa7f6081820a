import { WITHOUT_ADVICE, arrivalDelay, byId, call, clock, element, isLate, punctuality, show, words } from "./common.js";

const REFRESH_MS = 2000;
const TOWARDS = { both: "both directions", rising: "towards rising km", falling: "towards falling km" };
const start = byId("start");
const announce = byId("announce");
let lineNotices = [];

const cell = (className, ...children) => element("td", className, ...children);
const delayCell = (delay) => cell(isLate(delay) ? "whole late" : "whole", punctuality(delay));

function removal(label, question, path) {
  const button = element("button", "", label);
  button.onclick = () => confirm(question) && call("DELETE", path).then(refresh, (error) => alert(error.message));
  return cell("r", button);
}

function runCells(run) {
  const [next] = run.arrivals;
  const link = Object.assign(element("a", "", run.name), { href: `/cab/${run.id}` });
  const advice = run.instruction ? words(run.instruction) : WITHOUT_ADVICE[run.status];
  return [
    cell("", link, element("small", "", `${run.origin} → ${run.destination}`)),
    cell("r", run.km?.toFixed(1) ?? "–"),
    cell("r", run.speed_kmh?.toFixed(0) ?? "–"),
    delayCell(run.delay_s),
    cell("", next.stop),
    cell("", clock(next.due)),
    cell("", clock(next.predicted)),
    delayCell(arrivalDelay(next)),
    cell("", advice, element("small", "", run.reason?.text ?? "")),
    removal("End", `End ${run.name}? Its driver gets no more advice.`, `/runs/${run.id}`),
  ];
}

function restrictionCells(each) {
  const text = `${each.speed_kmh} km/h from km ${each.start_km} to ${each.end_km}, ${TOWARDS[each.direction]}`;
  return [cell("", text), removal("Lift", `Lift ${text}?`, `/restrictions/${each.id}`)];
}

// Only cells that differ are replaced, so that a click or the focus is not lost to a refresh.
function drawRows(id, things, cellsOf) {
  const body = byId(id);
  const rows = new Map([...body.rows].map((row) => [row.dataset.id, row]));
  for (const thing of things) {
    const row = rows.get(thing.id) ?? body.insertRow();
    rows.delete(thing.id);
    row.dataset.id = thing.id;
    cellsOf(thing).forEach((made, index) => {
      const old = row.cells[index];
      if (!old) row.append(made);
      else if (!old.isEqualNode(made)) old.replaceWith(made);
    });
  }
  for (const gone of rows.values()) gone.remove();
}

async function refresh() {
  try {
    const [runs, restrictions] = await Promise.all([call("GET", "/runs"), call("GET", "/restrictions")]);
    drawRows("runs", runs, runCells);
    drawRows("restrictions", restrictions, restrictionCells);
    byId("no-runs").hidden = runs.length > 0;
    const notices = [...lineNotices, ...runs.flatMap((run) => run.notices)].flatMap((each) => each.split("\n"));
    show("notices", [...new Set(notices)].join("\n"));
    byId("notices").hidden = !byId("notices").textContent;
    show("fault", "");
  } catch (error) {
    // Old delays would pass for present ones.
    byId("runs").replaceChildren();
    show("fault", error.message);
  }
}

function onSubmit(form, send) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    const [button, message] = form.querySelectorAll("button, p");
    button.disabled = true;
    try {
      Object.assign(message, { textContent: await send(form.elements), className: "" });
    } catch (error) {
      Object.assign(message, { textContent: error.message, className: "fault" });
    }
    button.disabled = false;
    refresh();
  };
}

onSubmit(start, async (fields) => {
  const moment = (field) => new Date(field.value).toISOString();
  const departure = moment(fields.departure);
  const what = fields.service.value ? { service: fields.service.value, departure } : {
    train: fields.train.value,
    stops: [{ name: fields.origin.value, departure }, { name: fields.destination.value, arrival: moment(fields.arrival) }],
  };
  const run = await call("POST", "/runs", { ...what, name: fields.title.value.trim() || null });
  return `Started ${run.name}. Its id for reports is ${run.id}.`;
});

onSubmit(announce, async (fields) => {
  await call("POST", "/restrictions", {
    start_km: fields.start.valueAsNumber,
    end_km: fields.end.valueAsNumber,
    speed_kmh: fields.speed.valueAsNumber,
    direction: fields.direction.value,
  });
  return "Announced.";
});

function showOwnFields() {
  for (const label of start.querySelectorAll(".own")) {
    label.hidden = label.control.disabled = Boolean(start.elements.service.value);
  }
}

async function loadCatalogue() {
  const catalogue = await call("GET", "/catalogue");
  const fields = start.elements;
  const offer = (select, names) => select.replaceChildren(...names.map((name) => new Option(name, name)));
  const stations = catalogue.stations.map((each) => each.name);
  offer(fields.service, catalogue.services.map((each) => each.name));
  fields.service.add(new Option("Between two stations…", ""));
  offer(fields.origin, stations);
  offer(fields.destination, stations);
  offer(fields.train, catalogue.trains);
  fields.destination.selectedIndex = 1;
  const local = new Date(Date.now() + 60000 * (1 - new Date().getTimezoneOffset()));
  fields.departure.value = fields.arrival.value = local.toISOString().slice(0, 16);
  fields.service.onchange = showOwnFields;
  showOwnFields();
  show("line", catalogue.line);
  lineNotices = catalogue.notices;
}

for (let loaded = false; ; ) {
  loaded ||= await loadCatalogue().then(() => true, () => false);
  if (!document.hidden) await refresh();
  await new Promise((done) => setTimeout(done, REFRESH_MS));
}
