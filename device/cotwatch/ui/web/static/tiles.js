// A bed's tile, and the grid that fits all tiles onto one screen.

import { paint } from "./alarms.js";
import { find, linkTo, setAttributes, setList, setTexts } from "./dom.js";

const TILE_ASPECT = 1.5;
const NARROWEST_PX = 250;

const waves = new WeakMap();
const filledFrom = new WeakMap();

/** Samples come a second at a time, so the newest start out of sight on the right, and slide in. */
export function showWave(frame, wave) {
  const strip = frame.firstElementChild;
  setAttributes(frame, { hidden: !wave });
  if (waves.get(strip)?.at !== wave?.at) {
    waves.set(strip, { at: wave?.at, since: performance.now() });
    setAttributes(find("path", strip), { d: wave?.path });
  }
  if (!wave) return;
  // In steps, with each answer. An animation for every bed would be too much for a small computer.
  const ageS = (performance.now() - waves.get(strip).since) / 1000;
  strip.style.width = `${100 / (1 - 1 / wave.seconds)}%`;
  strip.style.translate = `${(-100 * ageS) / wave.seconds}%`;
}

/** `view.blind` says why this screen must show no number. */
export function showTile(element, tile, view) {
  const isLive = tile.is_live && !view.blind;
  const sparks = view.parts.get(`sparks/${tile.bed}`);
  showWave(find(".wave.rr", element), isLive ? view.parts.get(`wave/${tile.bed}`) : null);
  const inputs = [tile, sparks, view.blind];
  if (filledFrom.get(element)?.every((each, place) => each === inputs[place])) return;
  filledFrom.set(element, inputs);

  const alarms = view.asShown(tile.alarms);
  paint(element, alarms[0]);
  setAttributes(element, {
    "data-bed": tile.bed,
    "data-state": view.isLost ? "unknown" : tile.state,
    "data-live": isLive,
    "data-recent": tile.had_recent_apnea,
  });
  element.style.setProperty("--letters", tile.label.length);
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
  setList(find(".readings", element), "reading", tile.readings, (cell, { key, label, unit, value, why, priority }) => {
    const shown = view.blind ? { value: "--", why: view.blind } : { value, why };
    setAttributes(cell, { class: `reading ${key}`, "data-none": shown.value === "--", "data-priority": !view.blind && priority });
    setTexts(cell, { ".name": `${label} ${unit}`, ".value": shown.value, ".why": shown.why, small: sparks?.span ?? "" });
    setAttributes(find("path", cell), { d: isLive && sparks?.paths[key] });
  });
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
  grid.style.gridTemplateColumns = `repeat(${columnsFor(beds.length, innerWidth, 0.85 * innerHeight)}, 1fr)`;
  const fill = (element, bed) => {
    setAttributes(element, { href: linkTo(bed) });
    showTile(element, view.parts.get(`tile/${bed}`), view);
  };
  setList(grid, "tile", beds, fill, (bed) => bed);
}
