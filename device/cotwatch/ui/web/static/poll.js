// Asks the server for news. It runs as a worker, whose timers a browser does not slow in a background tab.

const EVERY_MS = 200;
const PATIENCE_MS = 3000;
const RENEW_MS = 3600_000;

let route = null;
let renewedAt = -Infinity;

onmessage = ({ data }) => { route = data; };
setInterval(() => postMessage({}), 250); // the page's own check for silence runs on these

async function ask(asked, cursor) {
  const query = new URLSearchParams(asked);
  query.set("cursor", cursor);
  if (Date.now() - renewedAt > RENEW_MS) query.set("renew", "");
  const response = await fetch(`/api/view?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) return { loggedOut: response.status === 401 };
  if (query.has("renew")) renewedAt = Date.now();
  return { news: await response.json(), route: asked };
}

(async () => {
  let last = {};
  for (;;) {
    if (route !== null) {
      last = await ask(route, last.route === route ? last.news.cursor : "").catch(() => ({}));
      postMessage(last);
    }
    await new Promise((wake) => setTimeout(wake, EVERY_MS));
  }
})();
