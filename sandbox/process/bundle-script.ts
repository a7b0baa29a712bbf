import type IsolatedVM from 'isolated-vm';
import { BUNDLE_URL } from '../wire/messages.ts';
import { POSITIONS_MARK } from '../wire/runnable.ts';
import { ivm } from './start-core.ts';

/** A long bundle. The process compiles it, since only from outside can V8 be given a code cache. */
export class BundleScript {
  step: 'compile' | 'evaluate' | 'done' = 'compile';
  readonly #positions: Buffer;
  #source: string;
  #cache: ArrayBuffer | undefined;
  #script: IsolatedVM.Script | undefined;
  #value: IsolatedVM.Reference | undefined;

  constructor(code: Buffer, cache: ArrayBuffer | undefined) {
    const end = code.lastIndexOf(POSITIONS_MARK);
    this.#source = code.toString('utf8', 0, end);
    // A copy, which lets the rest go.
    this.#positions = Buffer.from(code.subarray(end + POSITIONS_MARK.length));
    this.#cache = cache;
  }

  /** The guest asks for the source only if it got no value, and meets the same error when it evaluates that itself. */
  part(name: string): string {
    return name === 'positions' ? this.#positions.toString() : this.#source;
  }

  /** Runs none of the code. Gives a new code cache, if one is wanted and none that fits was given. */
  async compile(isolate: IsolatedVM.Isolate, produceCachedData: boolean): Promise<ArrayBuffer | undefined> {
    const cachedData = this.#cache && new ivm.ExternalCopy(this.#cache, { transferOut: true });
    this.#cache = undefined;
    this.step = 'evaluate';
    const options = { filename: BUNDLE_URL, produceCachedData, ...(cachedData && { cachedData }) };
    this.#script = await isolate.compileScript(this.#source, options).catch(() => undefined);
    cachedData?.release();
    const made = (this.#script as IsolatedVM.CachedDataResult | undefined)?.cachedData;
    return made?.copy({ transferIn: true });
  }

  /** The script is a function expression, unless it is hand-made: then this runs the plugin's code. */
  async evaluate(context: IsolatedVM.Context, thread: 'own' | 'other'): Promise<void> {
    const options = { reference: true, release: true } as const;
    this.step = 'done';
    try {
      this.#value =
        thread === 'own' ? this.#script?.runSync(context, options) : await this.#script?.run(context, options);
    } catch {
      // See `part`.
    }
    this.#script = undefined;
    if (this.#value) this.#source = '';
  }

  /** The script's value, once, as an argument of the guest's next task. */
  takeValue(): IsolatedVM.Transferable[] {
    const value = this.#value;
    this.#value = undefined;
    return value ? [value.derefInto({ release: true })] : [];
  }
}
