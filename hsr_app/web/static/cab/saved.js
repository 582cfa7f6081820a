// What the page keeps in the browser for one run, so that a reload loses nothing.

export const RUN = `/runs/${encodeURIComponent(location.pathname.split("/").pop())}`;
const PREFIX = `hsr${RUN}/`;
// No run lasts longer, so anything older is of no more use.
const KEPT_MS = 3 * 24 * 3600 * 1000;

export const load = (name) => JSON.parse(localStorage.getItem(PREFIX + name));

export const remove = (name) => localStorage.removeItem(PREFIX + name);

// Says whether there was room.
export function save(name, value) {
  try {
    localStorage.setItem(PREFIX + name, JSON.stringify(value));
    return true;
  } catch {
    remove(name);
    return false;
  }
}

const keysUnder = (prefix) => Object.keys(localStorage).filter((key) => key.startsWith(prefix));

export const namesUnder = (start) => keysUnder(PREFIX + start).map((key) => key.slice(PREFIX.length));

// Other runs' plans can be fetched again and take most of the room; their reports are kept longer.
for (const key of keysUnder("hsr/runs/").filter((each) => each.endsWith("/opened") && !each.startsWith(PREFIX))) {
  const prefix = key.slice(0, -"opened".length);
  if (Date.now() - JSON.parse(localStorage.getItem(key)) > KEPT_MS) keysUnder(prefix).forEach((each) => localStorage.removeItem(each));
  for (const name of ["plan", "track"]) localStorage.removeItem(prefix + name);
}
save("opened", Date.now());
