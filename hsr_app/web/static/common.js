// What all pages share. Text from the server only ever goes into textContent.

export const API = "/api/v1";

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function show(id, text) {
  const target = byId(id);
  if (target.textContent !== text) target.textContent = text;
}

// Replaces the children only if they differ, so that a click or the focus is not lost to a refresh.
export function showAll(id, children) {
  const old = byId(id).children;
  const same = old.length === children.length && children.every((each, index) => each.isEqualNode(old[index]));
  if (!same) byId(id).replaceChildren(...children);
}

const wholeSeconds = (moment) => Math.round(Date.parse(moment) / 1000);
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export const clock = (moment) => (moment ? CLOCK.format(wholeSeconds(moment) * 1000) : "–");

// The difference of the two times as they are shown, so that the three figures agree.
export const arrivalDelay = (arrival) =>
  arrival?.predicted ? wholeSeconds(arrival.predicted) - wholeSeconds(arrival.due) : null;

export const isLate = (delay) => delay > 5;

// The warnings that get the most urgent colour.
export const URGENT = ["overspeed", "would_stall", "wrong_direction"];

// Follows the device's setting until the button is used. `label` gives the button's text.
export function offerNightMode(label) {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const isNight = () => document.documentElement.classList.contains("night");
  const relabel = () => show("night", label(isNight()));
  const set = (night) => {
    document.documentElement.classList.toggle("night", night);
    relabel();
  };
  set((sessionStorage.getItem("night") ?? String(dark.matches)) === "true");
  dark.onchange = () => set(dark.matches);
  byId("night").onclick = () => {
    set(!isNight());
    sessionStorage.setItem("night", isNight());
  };
  return relabel;
}

// An error has a `status` if the server answered.
export async function request(method, path, body, { headers = {}, timeoutMs } = {}) {
  let response, text;
  try {
    response = await fetch(API + path, {
      method,
      headers: body ? { ...headers, "Content-Type": "application/json" } : headers,
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs ?? (method === "GET" ? 5000 : 60000)),
    });
    text = await response.text();
  } catch {
    throw new Error("The server does not answer.");
  }
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  const answer = isJson && text ? JSON.parse(text) : null;
  // Anything else is not from the server: a proxy or a station's Wi-Fi has answered in its place.
  if (!isJson && response.status !== 204) throw new Error(`The server does not answer (${response.status}).`);
  if (response.ok) return answer;
  throw Object.assign(new Error(answer?.detail ?? `The server answered ${response.status}.`), { status: response.status });
}

let signingIn = null;

// Asks for a token until `trade` takes it.
export function signIn(question, action, trade) {
  signingIn ??= new Promise((done) => {
    const token = Object.assign(element("input"), { type: "password", required: true, id: "token" });
    const fault = element("p", "fault");
    const form = element("form", "", element("label", "", question, token), element("button", "main", action), fault);
    const dialog = element("dialog", "sign-in", form);
    dialog.onclose = () => signingIn && dialog.showModal();
    form.onsubmit = async (event) => {
      event.preventDefault();
      try {
        await trade(token.value.trim());
      } catch (error) {
        fault.textContent = error.message;
        return;
      }
      signingIn = null;
      dialog.remove();
      done();
    };
    document.body.append(dialog);
    dialog.showModal();
  });
  return signingIn;
}
