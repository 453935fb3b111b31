// The list of alarms that stands on top of every view.

import { send } from "./commands.js";
import { disableIfMoved, find, linkTo, setAttributes, setList, setText, setTexts } from "./dom.js";

const more = find("#more");
const narrow = matchMedia("(max-width: 700px)");
let showsAll = false;

more.onclick = () => { showsAll = !showsAll; };

export function paint(element, alarm) {
  setAttributes(element, { "data-priority": alarm?.priority, "data-category": alarm?.category, "data-heed": alarm?.heed });
}

export function showAlarms(alarms, sounding, mayCommand) {
  const most = narrow.matches ? 2 : 4;
  // Nobody taps a wall screen, so neither what is heard nor an apnea that nobody has seen is folded away.
  const mustShow = ({ name, heed, priority }) =>
    (heed === "new" && priority === sounding) || (name === "apnea" && heed !== "acknowledged");
  const rest = alarms.slice(most).filter((alarm) => !mustShow(alarm));
  const fill = (row, alarm) => {
    paint(row, alarm);
    setTexts(row, { ".who": alarm.who, ".title": alarm.title, ".lasted": alarm.lasted, ".text": alarm.text, ".note": alarm.note });
    setAttributes(find(".who", row), { href: alarm.beds.length === 1 && alarm.beds[0] ? linkTo(alarm.beds[0]) : "#boxes" });
    const button = find("button", row);
    button.hidden = !(mayCommand && alarm.awaits_acknowledgement);
    button.onclick = () => send(alarm.beds, { action: "ack", alarm: alarm.name });
  };
  const keyOf = (alarm) => JSON.stringify([alarm.beds, alarm.name, alarm.category]);
  setList(find("#alarms"), "alarm", alarms.filter((alarm) => showsAll || !rest.includes(alarm)), fill, keyOf);
  document.querySelectorAll("#alarms button").forEach(disableIfMoved);
  more.hidden = !rest.length;
  showsAll &&= !more.hidden;
  const names = rest.map(({ who, title }) => `${who} ${title}`);
  setText(more, showsAll ? "Show fewer" : `${rest.length} more: ${names.join(" · ")}`);
}
