// Reports wait here, across a reload too, until the server has them.

import { request } from "../common.js";
import { RUN, load, namesUnder, remove, save } from "./saved.js";

const MOST_AT_ONCE = 200;
// Three hours at one a second, which a browser's storage can hold.
const MOST_WAITING = 10800;
const FRESH_S = 2;
const TIMEOUT_MS = { one: 3000, many: 20000 };
// The server will never take these: sending them again would hold up the rest.
const HOPELESS = [400, 409, 413, 422];

const nameOf = (report) => `report/${report.time}`;

export class Outbox {
  waiting = namesUnder("report/").map(load).sort((one, other) => one.time - other.time);
  lost = load("lost") ?? 0;
  #sending = null;

  // `now` gives the server's time in seconds.
  constructor(now) {
    this.now = now;
  }

  add(report) {
    if (this.waiting.length >= MOST_WAITING && !this.#sending) this.#drop(1, true);
    this.waiting.push(report);
    save(nameOf(report), report);
  }

  // Ends once all are delivered, and fails if the server is out of reach.
  send() {
    this.#sending ??= this.#sendAll().finally(() => (this.#sending = null));
    return this.#sending;
  }

  async #sendAll() {
    while (this.waiting.length) {
      const reports = this.waiting.slice(0, MOST_AT_ONCE);
      try {
        if (reports.length === 1 && this.now() - reports[0].time < FRESH_S) {
          await request("POST", `${RUN}/reports`, reports[0], { timeoutMs: TIMEOUT_MS.one });
        } else await request("POST", `${RUN}/reports/queued`, { reports }, { timeoutMs: TIMEOUT_MS.many });
        this.#drop(reports.length, false);
      } catch (error) {
        if (!HOPELESS.includes(error.status)) throw error;
        this.#drop(reports.length, true);
      }
    }
  }

  #drop(count, lost) {
    for (const report of this.waiting.splice(0, count)) remove(nameOf(report));
    if (lost) save("lost", (this.lost += count));
  }
}
