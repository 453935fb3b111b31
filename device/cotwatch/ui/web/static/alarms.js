// The list of alarms that stands on top of every view.

import { send } from "./commands.js";
import { find, linkTo, setAttributes, setList, setText, setTexts } from "./dom.js";

const SETTLE_MS = 700; // a row that has just slid under a finger must not take the tap meant for another

const more = find("#more");
const narrow = matchMedia("(max-width: 700px)");
const places = new WeakMap();
let showsAll = false;

more.onclick = () => { showsAll = !showsAll; };

export function paint(element, alarm) {
  setAttributes(element, { "data-priority": alarm?.priority, "data-category": alarm?.category, "data-heed": alarm?.heed });
}

export function showAlarms(alarms, mayCommand) {
  const most = narrow.matches ? 2 : 4;
  const fill = (row, alarm, place) => {
    paint(row, alarm);
    setTexts(row, { ".who": alarm.who, ".title": alarm.title, ".lasted": alarm.lasted, ".text": alarm.text, ".note": alarm.note });
    setAttributes(find(".who", row), { href: alarm.beds.length === 1 && alarm.beds[0] ? linkTo(alarm.beds[0]) : "#boxes" });
    if (places.get(row)?.place !== place) places.set(row, { place, since: performance.now() });
    const button = find("button", row);
    button.hidden = !(mayCommand && alarm.awaits_acknowledgement);
    button.disabled = performance.now() - places.get(row).since < SETTLE_MS;
    button.onclick = () => send(alarm.beds, { action: "ack", alarm: alarm.name });
  };
  const keyOf = (alarm) => JSON.stringify([alarm.beds, alarm.name, alarm.category]);
  setList(find("#alarms"), "alarm", showsAll ? alarms : alarms.slice(0, most), fill, keyOf);
  more.hidden = alarms.length <= most;
  showsAll &&= !more.hidden;
  const rest = alarms.slice(most).map(({ who, title }) => `${who} ${title}`);
  setText(more, showsAll ? "Show fewer" : `${rest.length} more: ${rest.join(" · ")}`);
}
