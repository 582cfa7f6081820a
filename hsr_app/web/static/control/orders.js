// The dialog for one run: its stop times, windows and train, and its cab tokens.

import { byId, element, show } from "../common.js";
import { button, call, cell, dayAndTime, drawRows, localValue, momentIn, onSubmit, placeIn, removal } from "./parts.js";

const dialog = byId("run");
const form = byId("orders");
const NUMBERS = { top_speed_kmh: 1, power_share: 100, load_t: 1 };
let path = null;
let shown = null;

function field(label, name, properties) {
  return element("label", "", label, Object.assign(element("input"), { name, ...properties }));
}

const timeField = (label, name, moment) => field(label, name, { type: "datetime-local", step: 1, value: localValue(moment) });
const inRow = (row, name) => row.querySelector(`[name=${name}]`);

function stopRow(booked, index, all, orders) {
  const ordered = orders.stop_times.find(({ stop }) => stop === booked.stop);
  const row = element("div", "row", element("b", "", booked.name));
  for (const [label, name] of [["Arrives", "arrival"], ["Leaves", "departure"]]) {
    row.append(timeField(label, name, ordered?.[name] ?? booked[name]));
    row.lastChild.classList.toggle("unused", !booked[name]);
  }
  row.append(field("Skip", "skip", { type: "checkbox", checked: orders.skipped.includes(booked.stop) }));
  row.lastChild.classList.toggle("unused", index === 0 || index === all.length - 1);
  return Object.assign(row, { booked });
}

function windowRow({ place = "", earliest, latest }) {
  const row = element(
    "div", "row", field("km, station or timing point", "place", { value: place, required: true }),
    timeField("Not before", "earliest", earliest), timeField("Not after", "latest", latest),
  );
  row.append(button("Remove", () => row.remove()));
  return row;
}

function entered() {
  const rows = [...byId("stop-rows").children];
  const newTime = (row, name) => {
    const moment = momentIn(inRow(row, name));
    return localValue(moment) === localValue(row.booked[name]) ? null : moment;
  };
  const skips = (row) => inRow(row, "skip").checked;
  return {
    stop_times: rows.filter((row) => !skips(row))
      .map((row) => ({ stop: row.booked.stop, arrival: newTime(row, "arrival"), departure: newTime(row, "departure") }))
      .filter(({ arrival, departure }) => arrival || departure),
    skipped: rows.filter(skips).map((row) => row.booked.stop),
    windows: [...byId("window-rows").children].map((row) => (
      { place: placeIn(inRow(row, "place")), earliest: momentIn(inRow(row, "earliest")), latest: momentIn(inRow(row, "latest")) })),
    ...Object.fromEntries(Object.entries(NUMBERS).map(([name, scale]) => [name, form[name].value ? form[name].valueAsNumber / scale : null])),
  };
}

function fill(orders) {
  byId("stop-rows").replaceChildren(...orders.booked.map((each, index, all) => stopRow(each, index, all, orders)));
  byId("window-rows").replaceChildren(...orders.windows.map(windowRow));
  for (const [name, scale] of Object.entries(NUMBERS)) form[name].value = orders[name] == null ? "" : Number((orders[name] * scale).toFixed(6));
  shown = entered();
}

async function drawTokens() {
  const tokens = (await call("GET", "/tokens")).filter(({ run }) => path === `/runs/${run}`);
  drawRows("tokens", tokens, ({ id, name, issued }) => [
    cell("", name),
    cell("", dayAndTime(issued)),
    removal("Revoke", `Revoke the token of ${name}? That cab gets no more advice.`, `/tokens/${id}`, drawTokens),
  ]);
}

// Only what was edited is sent, so that a colleague's change to something else stands.
onSubmit(form, async () => {
  const edited = Object.entries(entered()).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(shown[name]));
  if (!edited.length) return "Nothing was changed.";
  fill(await call("PATCH", `${path}/orders`, Object.fromEntries(edited)));
  return "Sent.";
});

onSubmit(byId("issue"), async ({ holder }) => {
  const { token, link } = await call("POST", `${path}/tokens`, { name: holder.value });
  await drawTokens();
  return `Token: ${token}\nType it at ${location.origin}/cab, or open ${location.origin}${link}\nIt is shown only this once.`;
});

byId("add-window").onclick = () => byId("window-rows").append(windowRow({}));

export async function openRun(id, needsToken) {
  const [run, orders] = await Promise.all([call("GET", `/runs/${id}`), call("GET", `/runs/${id}/orders`)]);
  const percent = (factor) => `${Math.round(100 * factor)}%`;
  path = `/runs/${id}`;
  show("run-name", run.name);
  show("learnt", `Blank is as in the train's file. Learnt from its reports so far: resistance ${percent(run.resistance_factor)}, tractive effort ${percent(run.traction_factor)}.`);
  fill(orders);
  for (const message of dialog.querySelectorAll("[role=status]")) message.textContent = "";
  byId("issue").hidden = !needsToken;
  byId("no-tokens").hidden = needsToken;
  await drawTokens();
  dialog.showModal();
}
