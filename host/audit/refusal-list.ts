import type { SecurityException } from '../../policy/walk/security-exception.ts';
import type { AuditEvent, AuditSink } from '../gate/guard.ts';

const MAX_REFUSALS = 1000;
const MAX_CHARACTERS = 4 * 2 ** 20;

/** What packages read as they load, to learn about the terminal, the runtime and their own debugging. */
const USUAL_PROBES = new RegExp(
  `^(${[
    String.raw`NODE_\w+|npm_\w+|\w*DEBUG\w*|\w*COLORS?\w*|(\w+_)?TERM(_\w+|INAL\w*)?|COLUMNS|LINES|WT_SESSION|ConEmu\w+`,
    String.raw`CI(_\w+)?|TF_BUILD|TEAMCITY_VERSION|GITHUB_ACTIONS|JEST_\w+|VITEST\w*|LANG(UAGE)?|LC_\w+|TZ|OSTYPE`,
    String.raw`(ALL|HTTPS?|NO)_PROXY|(all|https?|no)_proxy|READABLE_STREAM|\w*GRACEFUL_FS\w*|NO_DEPRECATION`,
    String.raw`TRACE_DEPRECATION|BLUEBIRD_\w+|WS_NO_\w+|LOG_(TOKENS|STREAM)|__\w+`,
  ].join('|')})$`,
);

export interface ListedRefusal {
  /** The first of them. */
  readonly exception: SecurityException;
  readonly operation: string;
  /** Of a refusal to read one variable, its name. */
  readonly variable: string | undefined;
  count: number;
}

export const isUsualProbe = ({ variable }: ListedRefusal): boolean =>
  variable !== undefined && USUAL_PROBES.test(variable);

function variableOf({ operation, demanded }: AuditEvent): string | undefined {
  if (operation !== 'environment.get') return undefined;
  return (demanded.toJSON().environment as { read: string[] }).read[0];
}

/** Keeps each different refusal once, whether or not the plugin let it through to the application. */
export class RefusalList implements AuditSink {
  readonly hearsAllowed = false;
  /** Those that came after the list was full. */
  omitted = 0;
  readonly #refusals = new Map<string, ListedRefusal>();
  #characters = 0;

  get all(): ListedRefusal[] {
    return [...this.#refusals.values()];
  }

  record(event: AuditEvent): void {
    const { exception, operation } = event;
    if (!exception) return;
    const key = keyOf(exception);
    const known = this.#refusals.get(key);
    if (known) known.count++;
    else if (this.#refusals.size >= MAX_REFUSALS || this.#characters > MAX_CHARACTERS) this.omitted++;
    else {
      this.#refusals.set(key, { exception, operation, variable: variableOf(event), count: 1 });
      this.#characters += key.length + exception.message.length;
    }
  }

  /** Forgets a refusal that was reported in another way, with those like it. */
  delete(exception: SecurityException): void {
    this.#refusals.delete(keyOf(exception));
  }

  clear(): void {
    this.#refusals.clear();
    this.#characters = this.omitted = 0;
  }
}

const keyOf = ({ plugin, reason, demanded }: SecurityException): string => `${plugin}\n${reason}\n${demanded}`;
