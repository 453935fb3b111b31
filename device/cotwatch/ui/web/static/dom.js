// Puts data into the page. Text from the broker only ever becomes text or an attribute's value, never markup.

export const find = (selector, within = document) => within.querySelector(selector);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setTexts(within, textsBySelector) {
  for (const [selector, text] of Object.entries(textsBySelector)) setText(find(selector, within), text);
}

/** An attribute is taken away for null or false. */
export function setAttributes(element, values) {
  for (const [name, value] of Object.entries(values)) {
    if (value === null || value === undefined || value === false) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
}

const keys = new WeakMap();

/** Gives `parent` a copy of a template for each item. An item keeps its element, so that a tap is not lost. */
export function setList(parent, template, items, fill, keyOf = (_, place) => place) {
  const wanted = items.map(keyOf);
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (wanted.includes(keys.get(child))) kept.set(keys.get(child), child);
    else child.remove();
  }
  items.forEach((item, place) => {
    const element = kept.get(wanted[place]) ?? find(`template#${template}`).content.firstElementChild.cloneNode(true);
    keys.set(element, wanted[place]);
    if (parent.children[place] !== element) parent.insertBefore(element, parent.children[place] ?? null);
    fill(element, item, place);
  });
}

const SETTLE_MS = 700;
const places = new WeakMap();

/** A button that has just slid under a finger must not take the tap that was meant for something else. */
export function disableIfMoved(button) {
  const place = `${button.offsetLeft} ${button.offsetTop}`;
  if (places.get(button)?.place !== place) places.set(button, { place, since: performance.now() });
  button.disabled = performance.now() - places.get(button).since < SETTLE_MS;
}

export const linkTo = (bed) => `#${new URLSearchParams({ bed })}`;
