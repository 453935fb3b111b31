// The ward's page. The server decides order and wording; the page adds only what the server cannot know:
// that it is out of reach, and that this browser makes no sound.

import { showAlarms } from "./alarms.js";
import { find, setAttributes, setText, setTexts } from "./dom.js";
import { showBed, showBoxes } from "./pages.js";
import { isBlocked, sample, sound, soundAfter, unblock } from "./sound.js";
import { showTiles } from "./tiles.js";

const LOST_MS = 3500;
const FROZEN_MS = 4500;
const SILENCE_MS = 120_000;
const NOTHING = { headline: "Not connected", is_calm: false, remarks: [], alarms: [], tiles: [], sound: null, clock: "" };

const poller = new Worker("/static/poll.js");
const parts = new Map([["ward", NOTHING]]);
let session = { user: "", may_command: false };
let heard = now();
let silencedAt = -Infinity;
let isLoggedOut = false;
let shownFaults = "";
let pageRoute;
let frozen;

// The monotonic clock stops while a phone sleeps, and the date can be set back. Either may say that time has passed.
function now() {
  return [performance.now(), Date.now()];
}
const isLost = () => now().some((each, clock) => each - heard[clock] > LOST_MS);
const route = () => location.hash.slice(1);

const lastKnown = (alarm) => ({
  ...alarm, heed: "last_known", heed_title: "When last heard", note: "When last heard", lasted: "", awaits_acknowledgement: false,
});

function currentView() {
  const lost = isLost();
  return {
    parts,
    isLost: lost,
    blind: lost ? "no server" : isBlocked() ? "no sound" : "",
    mayCommand: session.may_command && !lost,
    asShown: (alarms) => (lost ? alarms.map(lastKnown) : alarms),
  };
}

function showTop(ward, view) {
  const headline = view.isLost ? "Not connected" : isBlocked() && !ward.alarms.length ? "No sound" : ward.headline;
  const [first] = view.isLost ? [] : ward.alarms;
  document.title = `${first ? `${first.who} ${first.title.toUpperCase()}` : headline} · cotwatch`;
  setTexts(document, {
    "#headline": headline,
    "#remarks": view.isLost ? "" : ward.remarks.join("  ·  "),
    "#clock": view.isLost ? "" : ward.clock,
    "#lost strong": isLoggedOut ? "Logged out." : "The server is out of reach.",
    "#logout button": `Log out ${session.user}${session.may_command ? "" : " (view only)"}`,
  });
  setAttributes(find("#headline"), { "data-calm": ward.is_calm && !view.blind });
  find("#lost").hidden = !view.isLost;
  find("#login").hidden = !isLoggedOut;
  find("#mute").hidden = !isBlocked();
  find("#logout").hidden = !session.user;
  showAlarms(view.asShown(ward.alarms), ward.sound, view.mayCommand);
}

function showMain(ward, view) {
  const query = new URLSearchParams(route());
  const page = pageRoute === route() ? parts.get("page") : undefined;
  const shown = query.has("bed") ? (page?.tile ? "bed" : page && "unknown") : query.has("boxes") ? "boxes" : "tiles";
  for (const section of find("main").children) section.hidden = section.id !== shown;
  showTiles(find("#tiles"), shown === "tiles" ? ward.tiles : [], view);
  if (shown === "bed") showBed(page, view);
  if (shown === "boxes") showBoxes(page?.boxes ?? [], view);
}

function show() {
  const [ward, view] = [parts.get("ward"), currentView()];
  const isSilenced = performance.now() - silencedAt < SILENCE_MS;
  sound(view.isLost ? (isSilenced ? null : "high") : ward.sound);
  find("#lost button").hidden = isSilenced;
  showTop(ward, view);
  showMain(ward, view);
  // A sound and a cover that come by themselves unless this is reached again, for a script that hangs or fails.
  soundAfter(FROZEN_MS / 1000);
  frozen?.cancel();
  frozen = find("#frozen").animate({ opacity: [0, 1] }, { duration: FROZEN_MS, easing: "step-end", fill: "forwards" });
}

function check() {
  const faults = `${isLost()} ${isBlocked()} ${isLoggedOut}`;
  if (isLost() || faults !== shownFaults) show();
  shownFaults = faults;
}

poller.onmessage = ({ data }) => {
  if (!data) return check();
  poller.postMessage(route());
  const { news, route: asked, loggedOut } = data;
  isLoggedOut = loggedOut ?? (isLoggedOut && !news);
  if (!news) return check();
  for (const [key, part] of Object.entries(news.parts)) parts.set(key, part);
  pageRoute = asked;
  [session, heard, silencedAt] = [news, now(), -Infinity];
  show();
};

function keepAwake() {
  navigator.wakeLock?.request().catch(() => {}); // only on HTTPS or loopback, and while the tab is seen
}

for (const gesture of ["click", "keydown"]) addEventListener(gesture, unblock);
addEventListener("hashchange", show);
document.addEventListener("visibilitychange", () => { show(); keepAwake(); });
find("#try-sound").onclick = sample;
find("#lost button").onclick = () => { silencedAt = performance.now(); };
setInterval(check, 500); // should the worker itself fail
navigator.locks?.request("cotwatch", { mode: "shared" }, () => new Promise(() => {})); // asks not to be frozen
keepAwake();
poller.postMessage(route());
show();
