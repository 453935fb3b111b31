// Asks the server for news. It runs as a worker, whose timers a browser does not slow in a background tab.

const EVERY_MS = 200;
const TICK_MS = 250; // the page's own check for silence runs on these
const PATIENCE_MS = 3000;
const RENEW_MS = 3600_000;

let renewedAt = -Infinity;
let last = {};

async function ask(route, cursor) {
  const query = new URLSearchParams(route);
  query.set("cursor", cursor);
  if (Date.now() - renewedAt > RENEW_MS) query.set("renew", "");
  const response = await fetch(`/api/view?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) return { loggedOut: response.status === 401 };
  if (query.has("renew")) renewedAt = Date.now();
  return { news: await response.json(), route };
}

// The page asks for each answer, so that none can queue up behind a slow one and be shown when it is old.
onmessage = ({ data: route }) => setTimeout(async () => {
  last = await ask(route, last.route === route ? last.news.cursor : "").catch(() => ({}));
  postMessage(last);
}, EVERY_MS);

setInterval(() => postMessage(null), TICK_MS);
