import type { ToGuest } from '../../sandbox/wire/messages.ts';
import type { Encoded } from '../../sandbox/wire/tokens.ts';
import type { ChainTable } from '../gate/chains.ts';
import type { Chain, GuardedPlugin, Requester } from '../gate/interfaces.ts';
import type { CpuBudget } from './cpu-budget.ts';
import type { References } from './references.ts';
import type { SandboxProcess } from './sandbox-process.ts';
import type { Values } from './values.ts';

/** One isolate, as the calls into it and the requests out of it see it. */
export interface IsolateLink extends Requester {
  readonly plugin: GuardedPlugin;
  readonly values: Values;
  readonly references: References;
  readonly chains: ChainTable;
  readonly process: SandboxProcess;
  /** Where the plugin has `limits.cpuMs`. */
  readonly cpu: CpuBudget | undefined;
  readonly isStopped: boolean;
  send(header: ToGuest, value: Encoded): void;
  sendNow(header: ToGuest, value: Encoded, kind?: number): void;
  /** From now on, the end of any plugin in this chain takes away what was opened or remembered for it. */
  serve(chain: Chain): void;
}
