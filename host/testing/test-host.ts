import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { SecurityException } from '../../policy/walk/security-exception.ts';
import { RefusalList } from '../audit/refusal-list.ts';
import { Host } from '../host.ts';
import type { HostOptions } from '../options.ts';
import { ScriptedUi, type UiProvider } from '../ui/index.ts';
import { type Wiring, wire } from '../wiring.ts';

/** Those of `createHost`. The type of `ui` becomes that of `host.ui`. */
export type TestHostOptions<Ui extends UiProvider = ScriptedUi> = Omit<HostOptions, 'ui'> & {
  /** By default, a ScriptedUi with no answers. */
  readonly ui?: Ui;
};

/** A real host. Closing it removes the data folder that was made for it. */
export class TestHost<Ui extends UiProvider = ScriptedUi> extends Host {
  /** The provider that its plugins' windows go to. */
  readonly ui: Ui;
  /** @internal */
  readonly refusalList: RefusalList = new RefusalList();
  readonly #temporary: string | undefined;

  /** @internal */
  constructor(wiring: Wiring, ui: Ui, temporary: string | undefined) {
    super(wiring);
    wiring.audit.sinks.add(this.refusalList);
    this.ui = ui;
    this.#temporary = temporary;
  }

  /** Each different refusal so far, in order, also those that a plugin caught. At most 1,000 are kept. */
  get refusals(): SecurityException[] {
    return this.refusalList.all.map(({ exception }) => exception);
  }

  /** Empties `refusals`, for tests that share a host. */
  clearRefusals(): void {
    this.refusalList.clear();
  }

  /** Also removes the data folder that was made for it. */
  override async close(): Promise<void> {
    await super.close();
    await remove(this.#temporary);
  }
}

async function remove(folder: string | undefined): Promise<void> {
  if (folder) await rm(folder, { recursive: true, force: true });
}

/** Like `createHost`, but with a temporary data folder and a ScriptedUi, unless the options give others. */
export async function createTestHost<Ui extends UiProvider = ScriptedUi>(
  options: TestHostOptions<Ui> = {},
): Promise<TestHost<Ui>> {
  // With no await, before which the options could change.
  const temporary = options.dataDir === undefined ? mkdtempSync(join(tmpdir(), 'plugward-')) : undefined;
  const ui = options.ui ?? (new ScriptedUi() as UiProvider as Ui);
  try {
    return new TestHost(await wire({ ...options, dataDir: options.dataDir ?? temporary, ui }), ui, temporary);
  } catch (error) {
    await remove(temporary);
    throw error;
  }
}
