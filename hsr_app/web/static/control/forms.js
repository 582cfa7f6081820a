// The forms that start a run and announce a restriction.

import { byId } from "../common.js";
import { call, localValue, momentIn, onSubmit, placeIn } from "./parts.js";

const start = byId("start");
const announce = byId("announce");
// The same key again gives the same run, so pressing the button after a lost answer is safe.
let attempt = { asked: null, key: null };

const kindOf = (fields) => fields.service.selectedOptions[0].dataset.kind;

function runAskedFor(fields) {
  const departure = momentIn(fields.departure);
  if (kindOf(fields) === "number") return { number: fields.number.value.trim() };
  if (kindOf(fields) === "service") return { service: fields.service.value, departure };
  const stops = [{ name: fields.origin.value, departure }, { name: fields.destination.value, arrival: momentIn(fields.arrival) }];
  return { train: fields.train.value, stops };
}

onSubmit(start, async (fields) => {
  const body = { ...runAskedFor(fields), name: fields.title.value.trim() || null };
  const asked = JSON.stringify(body);
  if (asked !== attempt.asked) attempt = { asked, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  const run = await call("POST", "/runs", body, { "Idempotency-Key": attempt.key }).catch((error) => {
    if (error.status) attempt.asked = null;
    throw error;
  });
  attempt.asked = null;
  return `Started ${run.name}. Its id for reports is ${run.id}.`;
});

onSubmit(announce, async (fields) => {
  const { warnings } = await call("POST", "/restrictions", {
    start_km: placeIn(fields.start),
    end_km: placeIn(fields.end),
    speed_kmh: fields.speed.valueAsNumber,
    direction: fields.direction.value,
    start_time: momentIn(fields.starts),
    end_time: momentIn(fields.ends),
  });
  if (warnings.length) throw new Error(`Announced, but: ${warnings.join(" ")}`);
  return "Announced.";
});

function showFieldsOfKind() {
  for (const label of start.querySelectorAll("[data-for]")) {
    label.hidden = label.control.disabled = !label.dataset.for.includes(kindOf(start.elements));
  }
}

async function offerNumbers() {
  const trips = await call("GET", "/trips");
  byId("numbers").replaceChildren(...trips.map(({ numbers, origin, destination, departure }) =>
    new Option(`${localValue(departure).slice(11, 16)} ${origin} → ${destination}`, numbers[0])));
}

// `towards` has the name of each direction.
export function fillForms(catalogue, towards) {
  const fields = start.elements;
  const offer = (select, names) => select.replaceChildren(...names.map((name) => new Option(name, name)));
  const choice = (kind, label, value) => {
    const option = new Option(label, value);
    option.dataset.kind = kind;
    return option;
  };
  fields.service.replaceChildren(
    ...(catalogue.has_timetable ? [choice("number", "A train of the timetable…", "")] : []),
    ...catalogue.services.map(({ name }) => choice("service", name, name)),
    choice("stops", "Between two stations…", ""),
  );
  const stations = [...new Set(catalogue.stations.map((each) => each.name))];
  offer(fields.origin, stations);
  offer(fields.destination, stations);
  offer(fields.train, catalogue.trains);
  fields.destination.selectedIndex = 1;
  fields.departure.value = fields.arrival.value = localValue(Date.now() + 60000).slice(0, 16);
  fields.service.onchange = showFieldsOfKind;
  fields.number.onfocus = () => offerNumbers().catch(() => {});
  showFieldsOfKind();
  announce.elements.direction.replaceChildren(...Object.entries(towards).map(([value, name]) => new Option(name, value)));
}
