// What the parts of the control page share: calls that sign in and name the operator, tables and forms.

import { byId, element, request, signIn } from "../common.js";

export async function call(method, path, body, headers = {}) {
  const operator = encodeURIComponent(byId("operator").value.trim());
  try {
    return await request(method, path, body, { headers: { ...headers, "X-Operator": operator } });
  } catch (error) {
    if (error.status !== 401) throw error;
    await signIn("This server needs its access token", "Sign in", (token) => request("POST", "/session", { token }));
    return call(method, path, body, headers);
  }
}

// Tells the page to fetch everything again.
export const changed = () => document.dispatchEvent(new Event("changed"));

export const cell = (className, ...children) => element("td", className, ...children);

export const button = (label, onclick) => Object.assign(element("button", "", label), { type: "button", onclick });

export const removal = (label, question, path, done = changed) =>
  cell("r whole", button(label, () => confirm(question) && call("DELETE", path).then(done, (error) => alert(error.message))));

// Only cells that differ are replaced, so that a click or the focus is not lost to a refresh.
export function drawRows(id, things, cellsOf) {
  const body = byId(id);
  const rows = new Map([...body.rows].map((row) => [row.dataset.id, row]));
  things.forEach((thing, place) => {
    const key = String(thing.id ?? thing.number);
    const row = rows.get(key) ?? body.insertRow(Math.min(place, body.rows.length));
    rows.delete(key);
    row.dataset.id = key;
    cellsOf(thing).forEach((made, index) => {
      const old = row.cells[index];
      if (!old) row.append(made);
      else if (!old.isEqualNode(made)) old.replaceWith(made);
    });
  });
  for (const gone of rows.values()) gone.remove();
}

// `send` takes the form's fields, and gives the message to show.
export function onSubmit(form, send) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    const [submit, message] = [form.querySelector("button.main"), form.querySelector("[role=status]")];
    submit.disabled = true;
    try {
      Object.assign(message, { textContent: await send(form.elements), className: "" });
    } catch (error) {
      Object.assign(message, { textContent: error.message, className: "fault" });
    }
    submit.disabled = false;
    changed();
  };
}

// Between a datetime-local field, which is in the browser's time zone, and the API's times.
export const momentIn = (field) => (field.value ? new Date(field.value).toISOString() : null);

export function localValue(moment) {
  if (!moment) return "";
  const date = new Date(Math.round(new Date(moment) / 1000) * 1000);
  return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, 19);
}

export const dayAndTime = (moment) => localValue(moment).replace("T", " ") || "–";

// A number, with a point or a comma. Anything else, such as 26.5#2 or a name, is the server's to read.
export function placeIn(field) {
  const text = field.value.trim();
  return /^-?\d+([.,]\d+)?$/.test(text) ? Number(text.replace(",", ".")) : text;
}
