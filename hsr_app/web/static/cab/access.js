// How a cab signs in: with a cab token, from a link or typed, or with the access token.

import { request, signIn } from "../common.js";
import { say } from "../words.js";

async function tradeCabToken(token) {
  const { run } = await request("POST", "/cab-session", { token });
  if (location.pathname !== `/cab/${run}`) location.assign(`/cab/${run}${location.search}`);
}

// The token leaves the address, and so the browser's history, once the server has answered.
export async function useTokenOfLink() {
  if (!location.hash) return;
  await tradeCabToken(decodeURIComponent(location.hash.slice(1))).catch((error) => {
    if (!error.status) throw error;
  });
  history.replaceState(null, "", location.pathname + location.search);
}

export const askForToken = () => signIn(say("ask_token"), say("sign_in"), (token) =>
  request("POST", "/session", { token }).catch(() => tradeCabToken(token)).catch((error) => {
    throw new Error(say(error.status ? "bad_token" : "no_server"));
  }));
