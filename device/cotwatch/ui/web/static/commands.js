// Sends commands, after a question where the server has worded one, and shows each answer or its lack.

import { find, setAttributes, setList, setText } from "./dom.js";

const PATIENCE_MS = 15_000;
const SUCCESS_SHOWN_MS = 8000; // a failure stays until it is tapped

const answer = find("#answer");
const dialog = find("dialog");
let hiding;

answer.onclick = () => { answer.hidden = true; };
find("#cancel").onclick = () => dialog.close();

function tell(text, outcome) {
  clearTimeout(hiding);
  setText(answer, text);
  setAttributes(answer, { hidden: false, "data-outcome": outcome });
  if (outcome === "done") hiding = setTimeout(answer.onclick, SUCCESS_SHOWN_MS);
}

async function post(order) {
  try {
    const response = await fetch("/api/command", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(order),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    return await response.json();
  } catch {
    return { ok: false, text: "Not confirmed: no answer came from the server" };
  }
}

export async function send(beds, order) {
  tell("Waiting for the answer…", "waiting");
  for (const bed of beds) {
    const { ok, text } = await post({ bed, ...order });
    tell(text, ok ? "done" : "failed");
    if (!ok) return;
  }
}

function take(bed, { action, label, question }) {
  if (!question.length) return send([bed], { action });
  const mark = find("#mark");
  setList(find("#question"), "line", question, setText);
  setText(find("#confirm"), label);
  mark.hidden = mark.disabled = action !== "mark";
  mark.value = dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && send([bed], mark.hidden ? { action } : { action, text: mark.value });
  dialog.showModal();
}

export function showOffers(parent, bed, offers) {
  const fill = (button, offer) => {
    setText(button, offer.label);
    button.onclick = () => take(bed, offer);
  };
  setList(parent, "button", offers, fill, (offer) => offer.action);
}
