// A cab picks its train by number. It sees the stops and times before it commits itself.

import { byId, clock, element, offerNightMode, request, show } from "../common.js";
import { language, say, setLanguage, switchLanguage } from "../words.js";
import { askForToken } from "./access.js";

const MOST_SHOWN = 8;
const RETRY_MS = 2000;

const plain = (number) => number.replace(/\s/g, "").toLowerCase().replace(/^0+/, "");
let trains = [];

async function open({ run, key }) {
  try {
    location.assign(`/cab/${run ?? (await request("POST", "/runs", { number: key })).id}${location.search}`);
  } catch (error) {
    show("fault", error.message);
  }
}

function offer() {
  const typed = plain(byId("number").value);
  const fitting = trains.filter(({ numbers }) => numbers.some((each) => plain(each).startsWith(typed)));
  const rank = ({ numbers }) => Number(!numbers.some((each) => plain(each) === typed));
  show("fault", fitting.length ? "" : say("no_trains"));
  byId("trains").replaceChildren(...fitting.sort((one, other) => rank(one) - rank(other)).slice(0, MOST_SHOWN).map((train) => {
    const when = new Date(train.departure).toLocaleDateString(language, { weekday: "short" });
    const route = `${when} ${clock(train.departure).slice(0, 5)} ${train.origin} → ${train.destination}`;
    const button = element("button", "", element("b", "", train.numbers.join(" / ")), route);
    button.onclick = () => open(train);
    return button;
  }));
}

async function loadTrains() {
  try {
    const [trips, runs] = await Promise.all([request("GET", "/trips"), request("GET", "/runs")]);
    const others = runs.filter(({ id }) => !trips.some(({ run }) => run === id))
      .map((run) => ({ ...run, run: run.id, numbers: [run.name], departure: run.due_departure }));
    const apart = ({ departure }) => Math.abs(Date.parse(departure) - Date.now());
    trains = [...trips, ...others].sort((one, other) => apart(one) - apart(other));
    offer();
  } catch (error) {
    if (error.status === 401) return askForToken().then(loadTrains);
    show("fault", say("no_server"));
  }
  if (!byId("trains").children.length) setTimeout(loadTrains, RETRY_MS);
}

setLanguage(language);
const relabelNight = offerNightMode((night) => say(night ? "day" : "night"));
byId("language").onclick = () => {
  switchLanguage();
  relabelNight();
  offer();
};
byId("number").oninput = offer;
loadTrains();
