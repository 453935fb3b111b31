// A bed's own page, and the technician's table of boxes.

import { showOffers } from "./commands.js";
import { disableIfMoved, find, linkTo, setAttributes, setList, setText, setTexts } from "./dom.js";
import { showTile, showWave } from "./tiles.js";

function showRows(list, rows) {
  setList(list, "row", rows, (row, { key, what, priority, isFlagged }) => {
    setTexts(row, { ".key": key, ".what": what });
    setAttributes(row, { "data-priority": priority, "data-flagged": isFlagged });
  });
}

const sensorRow = ({ name, text, problem }) => ({ key: name, what: problem ? `${text}: ${problem}` : text, isFlagged: !!problem });

function showTrends(tile, { span, spans, charts, apneas, ticks }, view) {
  setList(find("#spans"), "button", spans, (button, each) => {
    setText(button, each);
    setAttributes(button, { "aria-pressed": String(each === span) });
    button.onclick = () => location.replace(`#${new URLSearchParams({ bed: tile.bed, span: each })}`);
  });
  setList(find("#charts"), "chart", tile.readings, (chart, { key, label }) => {
    const { band, limits, scale } = charts[key];
    setAttributes(chart, { class: `chart ${key}` });
    setTexts(chart, { ".name": label, ".low": String(scale[0]), ".high": String(scale[1]) });
    const paths = { ".band": !view.blind && band, ".limits": limits, ".apneas": apneas };
    for (const [selector, d] of Object.entries(paths)) setAttributes(find(selector, chart), { d });
  });
  setList(find("#ticks"), "line", ticks, setText);
}

export function showBed({ tile, pulse, trends, events, limits, box, offers }, view) {
  const fill = (element) => {
    showTile(element, view.parts.get("ward").tiles.includes(tile.bed) ? view.parts.get(`tile/${tile.bed}`) : tile, view);
    showWave(find(".wave.hr", element), pulse?.path && !view.blind ? pulse : null);
  };
  setList(find("#bed-tile"), "tile", [tile], fill, (each) => each.bed);
  showOffers(find("#offers"), tile.bed, view.mayCommand ? offers : []);
  document.querySelectorAll("#offers button").forEach(disableIfMoved); // Pause takes the place of Resume
  showTrends(tile, trends, view);
  showRows(find("#events"), events.map(({ time, text, priority }) => ({ key: time, what: text, priority })));
  showRows(find("#limits"), limits.map(({ alarm, text, is_changed }) => ({ key: alarm, what: text, isFlagged: is_changed })));
  const faults = box.faults.map((what) => ({ key: "Fault", what, isFlagged: true }));
  showRows(find("#sensors"), view.isLost ? [{ key: "Not known", what: "" }] : [...box.sensors.map(sensorRow), ...faults]);
}

export function showBoxes(boxes, view) {
  const fill = (row, box) => {
    setAttributes(find("a", row), { href: linkTo(box.bed) });
    setAttributes(row, { "data-flagged": !box.is_heard && box.status !== "Retired" });
    setText(find("a", row), box.label);
    for (const column of ["status", "version", "load", "temperature", "queue"]) setText(find(`.${column}`, row), box[column]);
    showRows(find(".sensors", row), box.sensors.map(sensorRow));
    setList(find(".faults", row), "line", box.faults, setText);
    showOffers(find(".offers", row), box.bed, view.mayCommand ? box.offers : []);
  };
  setList(find("#boxes tbody"), "box", view.isLost ? [] : boxes, fill, (box) => box.bed);
}
