import { fill } from './dom.ts';
import type { Body, Draft } from './types.ts';

/** What a section can be given to work on. */
interface Subjects {
  draft?: Draft;
  plugin?: Body<'POST /api/evaluate'>[0];
}

/** What a section is opened with. `argument` is the part of the address after its name. */
export type Visit = Subjects & { argument: string | undefined };

const STATUS_MS = 6000;

let handedOver: Subjects = {};
let statusTimer: number | undefined;

/** Opens a section with something to work on. That stays out of the URL, so that no link can make the page act. */
export function go(path: string, subject: Subjects) {
  handedOver = subject;
  location.hash = path;
}

export function takeHandedOver() {
  const subject = handedOver;
  handedOver = {};
  return subject;
}

/** Shows the section afresh. The focus goes to the control with this `data-key`, or stays where it was. */
export function refresh(focusKey?: string) {
  dispatchEvent(new CustomEvent('refresh', { detail: focusKey }));
}

export function announce(text: string) {
  const status = fill(document.querySelector('#status') as HTMLElement, text);
  clearTimeout(statusTimer);
  statusTimer = window.setTimeout(() => fill(status), STATUS_MS);
}
