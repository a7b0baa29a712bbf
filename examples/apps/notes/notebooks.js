import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const FORMAT_VERSION = 1;
const MAX_NOTES = 10_000;
const MAX_CHARS = 1000;

/** @typedef {{ notebook: string, text: string }} Note */

/** @type {Note[]} */
const SAMPLE = [
  { notebook: 'work', text: 'TODO send the budget to the board' },
  { notebook: 'work', text: 'The board meets on Monday, about the budget' },
  { notebook: 'diary', text: 'I have not started on the budget' },
];

/**
 * Names come from plugins too, and permissions are matched on them, so each has one spelling.
 * @param {unknown} name
 */
export function checkNotebook(name) {
  if (typeof name === 'string' && name.length <= 100 && /^[a-z\d-]+(\/[a-z\d-]+)*$/.test(name)) return name;
  throw new TypeError('A notebook is named like "work" or "work/todo".');
}

/** The application's notes, in one file. */
export class Notebooks {
  #file;
  #notes = SAMPLE;

  /** @param {string} folder */
  constructor(folder) {
    mkdirSync(folder, { recursive: true });
    this.#file = join(folder, 'notes.json');
    if (!existsSync(this.#file)) return;
    const { version, notes } = JSON.parse(readFileSync(this.#file, 'utf8'));
    if (version !== FORMAT_VERSION) throw new Error(`${this.#file} is not in format ${FORMAT_VERSION}.`);
    this.#notes = notes;
  }

  /**
   * The notes of a notebook and those below it, or all.
   * @param {string} [name]
   */
  list(name) {
    return this.#notes.filter(({ notebook }) => name === undefined || `${notebook}/`.startsWith(`${name}/`));
  }

  /** @param {unknown} notebook @param {unknown} text */
  add(notebook, text) {
    if (typeof text !== 'string' || text === '' || text.length > MAX_CHARS || /\p{Cc}/u.test(text)) {
      throw new TypeError(`A note is one line of 1 to ${MAX_CHARS} characters.`);
    }
    if (this.#notes.length >= MAX_NOTES) throw new RangeError(`There is room for ${MAX_NOTES} notes.`);
    this.#notes = [...this.#notes, { notebook: checkNotebook(notebook), text }];
    writeFileSync(`${this.#file}.new`, JSON.stringify({ version: FORMAT_VERSION, notes: this.#notes }));
    renameSync(`${this.#file}.new`, this.#file);
  }
}
