// Keeps the cab page's files, so that it can be reloaded without the server. It never holds advice.

const CACHE = "hsr-cab";
const PAGE = "/static/cab/cab.html";
const SCRIPTS = ["access", "cab", "display", "onboard", "outbox", "receiver", "saved", "strip", "track", "whereabouts"];
const FILES = [
  PAGE, "/static/base.css", "/static/common.js", "/static/words.js", "/static/cab/cab.css",
  ...SCRIPTS.map((name) => `/static/cab/${name}.js`),
];
// In a tunnel a request hangs, and does not fail.
const PATIENCE_MS = 3000;

// All files or none, so that those of two releases are never mixed.
const renew = async () => (await caches.open(CACHE)).addAll(FILES);

async function answer(request) {
  const isPage = request.mode === "navigate";
  if (isPage) await Promise.race([renew().catch(() => {}), new Promise((done) => setTimeout(done, PATIENCE_MS))]);
  return (await caches.match(isPage ? PAGE : request, { cacheName: CACHE })) ?? fetch(request);
}

self.oninstall = (event) => event.waitUntil(renew().then(() => self.skipWaiting()));
self.onactivate = (event) => event.waitUntil(self.clients.claim());
self.onfetch = (event) => {
  const { request } = event;
  if (request.mode === "navigate" || FILES.includes(new URL(request.url).pathname)) event.respondWith(answer(request));
};
