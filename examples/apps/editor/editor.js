import { keep, share } from 'plugward';

/** @typedef {(...args: string[]) => Promise<unknown>} Handler */

/** What extensions are given. Its methods are offered to them, but not those whose names start with `_`. */
export class Editor {
  #text = '';
  /** @type {Map<string, Handler & Disposable>} */
  #commands = new Map();
  /** @type {Set<Handler & Disposable>} */
  #saveListeners = new Set();

  getText() {
    return this.#text;
  }

  /** @param {string} text */
  setText(text) {
    this.#text = String(text);
  }

  /**
   * @param {string} name
   * @param {Handler} handler
   */
  registerCommand(name, handler) {
    const kept = keep(handler);
    this.#commands.set(String(name), kept);
    return disposable(kept, () => this.#commands.delete(String(name)));
  }

  /** @param {(file: string) => Promise<unknown>} listener */
  onDidSave(listener) {
    const kept = keep(listener);
    this.#saveListeners.add(kept);
    return disposable(kept, () => this.#saveListeners.delete(kept));
  }

  /** @param {string} name */
  async _execute(name) {
    const handler = this.#commands.get(name);
    if (!handler) throw new Error(`There is no command "${name}".`);
    return handler();
  }

  /** @param {string} file */
  async _save(file) {
    // One listener's fault is not the others', nor the editor's.
    await Promise.allSettled([...this.#saveListeners].map((listener) => listener(file)));
  }

  /** All that a stopped extension registered has expired. */
  _forgetExtension() {
    this.#commands.clear();
    this.#saveListeners.clear();
  }
}

/**
 * What an extension gets for a registration. It outlives the call, so it is shared.
 * @param {Disposable} kept
 * @param {() => unknown} remove
 */
function disposable(kept, remove) {
  return share({
    dispose() {
      remove();
      kept[Symbol.dispose]();
    },
  });
}
