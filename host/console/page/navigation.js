import { fill } from './dom.js';

const STATUS_MS = 6000;

let handedOver;
let statusTimer;

/** Opens a section with something to work on. That stays out of the URL, so that no link can make the page act. */
export function go(path, subject) {
  handedOver = subject;
  location.hash = path;
}

export function takeHandedOver() {
  const subject = handedOver;
  handedOver = undefined;
  return subject;
}

/** Shows the section afresh. The focus goes to the control with this `data-key`, or stays where it was. */
export function refresh(focusKey) {
  dispatchEvent(new CustomEvent('refresh', { detail: focusKey }));
}

export function announce(text) {
  const status = fill(document.querySelector('#status'), text);
  clearTimeout(statusTimer);
  statusTimer = setTimeout(() => fill(status), STATUS_MS);
}
