// What both pages share. Text from the server only ever goes into textContent.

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

const wholeSeconds = (moment) => Math.round(Date.parse(moment) / 1000);

export const clock = (moment) => (moment ? new Date(wholeSeconds(moment) * 1000).toLocaleTimeString("en-GB") : "–");

export function distance(metres) {
  if (metres < 995) return `${Math.round(metres / 10) * 10} m`;
  return `${(metres / 1000).toFixed(1)} km`;
}

export function punctuality(delay) {
  if (delay === null) return "–";
  const seconds = Math.round(Math.abs(delay));
  if (seconds === 0) return "on time";
  const minutes = `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${seconds < 60 ? `${seconds} s` : minutes} ${delay > 0 ? "late" : "early"}`;
}

// The difference of the two times as they are shown, so that the three figures agree.
export const arrivalDelay = (arrival) =>
  arrival?.predicted ? wholeSeconds(arrival.predicted) - wholeSeconds(arrival.due) : null;

export const isLate = (delay) => delay > 5;

export const ACTIONS = {
  wait: "Wait", hold: "Hold", coast: "Coast", flat_out: "Flat out", brake: "Brake to", stop: "Brake to stop",
};

export const speedOf = ({ speed_kmh }) => (speed_kmh ? String(Math.floor(speed_kmh * 10) / 10) : "");

export const words = (instruction) => `${ACTIONS[instruction.action]} ${speedOf(instruction)}`.trim();

export const WITHOUT_ADVICE = {
  no_position: "Waiting for the first position",
  stale: "Position lost",
  no_advice: "No run from here reaches the stop",
  finished: "Journey ended",
};

let signingIn = null;

function signIn() {
  signingIn ??= new Promise((done) => {
    const token = Object.assign(element("input"), { type: "password", required: true, id: "token" });
    const fault = element("p", "fault");
    const form = element(
      "form", "", element("label", "", "This server needs its access token", token),
      element("button", "main", "Sign in"), fault,
    );
    const dialog = element("dialog", "", form);
    dialog.onclose = () => signingIn && dialog.showModal();
    form.onsubmit = async (event) => {
      event.preventDefault();
      try {
        await call("POST", "/session", { token: token.value });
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

export async function call(method, path, body) {
  const response = await fetch(API + path, {
    method,
    headers: body ? { "Content-Type": "application/json" } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(method === "GET" ? 5000 : 60000),
  }).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.status === 401 && path !== "/session") {
    await signIn();
    return call(method, path, body);
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  const message = answer?.detail ?? `The server answered ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}
