// The ended runs and the record of changes. Each is fetched only while it is open.

import { API, byId, element } from "../common.js";
import { punctuality } from "../words.js";
import { call, cell, dayAndTime, drawRows } from "./parts.js";

const PAGE = 25;
const ACCESS = { access_token: "with the access token", no_token: "without a token", server: "the server" };

function endedCells(run) {
  const log = Object.assign(element("a", "", "Download the log"), { href: `${API}/runs/${run.id}/log`, download: "" });
  return [
    cell("wide", run.name, element("small", "", `${run.origin} → ${run.destination}`)),
    cell("whole", dayAndTime(run.due_departure)),
    cell("whole", run.finished ? punctuality(run.delay_s) : "did not arrive"),
    cell("whole", dayAndTime(run.ended)),
    cell("r", String(run.reports)),
    cell("whole", run.reports ? log : ""),
  ];
}

const changeCells = ({ time, operator, access, address, text }) => [
  cell("whole", dayAndTime(time)),
  cell("wide", operator, element("small", "", [ACCESS[access], address].filter(Boolean).join(", from "))),
  cell("wide", text),
];

function list(name, cellsOf) {
  const [details, older] = [byId(name), byId(name).querySelector("button")];
  let pages = 1;
  async function refresh() {
    if (!details.open) return;
    const asked = Array.from({ length: pages }, (_, page) => call("GET", `/${name}?skip=${page * PAGE}&limit=${PAGE}`));
    const things = new Map((await Promise.all(asked)).flat().map((each) => [each.id ?? each.number, each]));
    drawRows(`${name}-rows`, [...things.values()], cellsOf);
    older.hidden = things.size < pages * PAGE;
  }
  details.ontoggle = () => refresh((pages = 1)).catch(() => {});
  older.onclick = () => refresh(pages++).catch(() => {});
  return refresh;
}

const lists = [list("ended-runs", endedCells), list("changes", changeCells)];

export const refreshHistory = () => Promise.all(lists.map((refresh) => refresh()));
