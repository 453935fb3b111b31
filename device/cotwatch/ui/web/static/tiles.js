// A bed's tile, and the grid that fits all tiles onto one screen.

import { paint } from "./alarms.js";
import { find, linkTo, setAttributes, setList, setTexts } from "./dom.js";

const TILE_ASPECT = 1.5;
const NARROWEST_PX = 250;
const SCROLL_S = 5;
const STEPS_PER_S = 12; // smooth enough, and light on a screen without a graphics chip

const drawnAt = new WeakMap();

/** Samples come a second at a time, so the newest start out of sight on the right and slide in. */
export function showWave(frame, wave) {
  const svg = find("svg", frame);
  frame.hidden = !wave;
  if (drawnAt.get(svg) === wave?.at) return;
  drawnAt.set(svg, wave?.at);
  setAttributes(find("path", svg), { d: wave?.path });
  for (const animation of svg.getAnimations()) animation.cancel();
  if (!wave) return;
  const perSecond = 100 / wave.seconds;
  svg.style.width = `${100 / (1 - 1 / wave.seconds)}%`;
  svg.animate({ translate: ["0", `${-perSecond * SCROLL_S}%`] }, { duration: 1000 * SCROLL_S, fill: "forwards", easing: `steps(${SCROLL_S * STEPS_PER_S})` });
}

/** `view.blind` says why this screen must show no number. */
export function showTile(element, tile, view) {
  const isLive = tile.is_live && !view.blind;
  const alarms = view.asShown(tile.alarms);
  paint(element, alarms[0]);
  setAttributes(element, {
    "data-bed": tile.bed,
    "data-state": view.isLost ? "unknown" : tile.state,
    "data-live": isLive,
    "data-recent": tile.had_recent_apnea,
  });
  setTexts(element, {
    ".label": tile.label,
    ".state": view.isLost ? "Not known" : tile.state_title,
    ".hush": view.isLost ? "" : tile.hush,
    ".apnea": view.isLost ? "" : tile.last_apnea,
    ".cautions": tile.cautions.join(" · "),
  });
  setList(find(".flags", element), "flag", alarms, (flag, alarm) => {
    paint(flag, alarm);
    setTexts(flag, { ".title": alarm.title, ".lasted": alarm.lasted, ".note": alarm.heed_title });
  });
  const sparks = view.parts.get(`sparks/${tile.bed}`);
  setList(find(".readings", element), "reading", tile.readings, (cell, { key, label, unit, value, why }) => {
    const shown = view.blind ? { value: "--", why: view.blind } : { value, why };
    setAttributes(cell, { class: `reading ${key}`, "data-none": shown.value === "--" });
    setTexts(cell, { ".name": `${label} ${unit}`, ".value": shown.value, ".why": shown.why, small: sparks?.span ?? "" });
    setAttributes(find("path", cell), { d: isLive && sparks?.paths[key] });
  });
  showWave(find(".wave.rr", element), isLive ? view.parts.get(`wave/${tile.bed}`) : null);
}

/** The number of columns that gives the largest tiles. */
function columnsFor(count, width, height) {
  const size = (columns) => Math.min(width / columns, (height / Math.ceil(count / columns)) * TILE_ASPECT);
  let best = 1;
  for (let columns = 2; columns <= Math.min(count, width / NARROWEST_PX); columns++) {
    if (size(columns) > size(best)) best = columns;
  }
  return best;
}

export function showTiles(grid, beds, view) {
  // By the window and not by the space left, or each alarm would rearrange the wall.
  grid.style.setProperty("--columns", columnsFor(beds.length, innerWidth, 0.85 * innerHeight));
  const fill = (element, bed) => {
    setAttributes(element, { href: linkTo(bed) });
    showTile(element, view.parts.get(`tile/${bed}`), view);
  };
  setList(grid, "tile", beds, fill, (bed) => bed);
}
