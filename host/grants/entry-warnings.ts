import { LEVEL_TITLES } from '../../policy/levels/explanation.ts';
import { titleOf } from '../../policy/levels/level-match.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { PolicyLevels } from '../../policy/levels/resolve.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { quoted } from '../../policy/text/printable.ts';
import type { Bundle } from '../bundling/bundle.ts';
import type { Log } from '../common/logger.ts';
import { deadEntriesIn } from './dead-entries.ts';

const CODE = 'PLUGWARD_DEAD_ENTRY';
const MAX_FOR_A_SOURCE = 10;
const MAX_REMEMBERED = 1000;

type Placed = readonly [place: string, set: PermissionSet | undefined];

interface Terms {
  readonly levels: PolicyLevels;
  readonly grant: PermissionSet | undefined;
  readonly allow: PermissionSet;
}

const sentences = (sets: readonly Placed[], appBase: string, pluginFolder?: string): string[] =>
  sets
    .flatMap(([place, set]) =>
      set ? deadEntriesIn(set, { appBase, pluginFolder }).map((text) => `${place}: ${text}`) : [],
    )
    .slice(0, MAX_FOR_A_SOURCE);

/** The entries of a level that can never match, each with its group or set. */
export function deadEntriesOfLevel(name: keyof PolicyLevels, level: PolicyLevel, appBase: string): string[] {
  const title = `${LEVEL_TITLES[name]} level`;
  const groups = level
    .groups()
    .flatMap((one): Placed[] =>
      typeof one.group.grant === 'string' ? [] : [[`${title}, group ${titleOf(one)}`, one.group.grant]],
    );
  const sets = level.sets.map((set): Placed => [`${title}, set ${quoted(set.name)}`, set.permissions]);
  return sentences([...groups, ...sets], appBase);
}

/** Warns once of each entry that can never match: through the application's logger, or else as a warning of Node's. */
export class EntryWarnings {
  readonly #appBase: string;
  readonly #logger: Log | undefined;
  readonly #checked = new WeakSet<object>();
  readonly #said = new Set<string>();

  constructor(appBase: string, logger: Log | undefined) {
    this.#appBase = appBase;
    this.#logger = logger;
  }

  check({ name, manifest, folder }: Bundle, { levels, grant, allow }: Terms): void {
    const appBase = this.#appBase;
    for (const [key, level] of Object.entries(levels)) {
      if (level) this.#once(level, () => deadEntriesOfLevel(key as keyof PolicyLevels, level, appBase));
    }
    if (grant) this.#once(grant, () => sentences([[`The grant of ${quoted(name)}`, grant]], appBase, folder));
    this.#once(allow, () => sentences([[`What ${quoted(name)} is also allowed`, allow]], appBase, folder));
    this.#once(manifest, () => {
      const { sameSite: _, ...request } = manifest.request;
      const parts = [
        ['permissions', request] as const,
        ...Object.entries(manifest.security).map(([member, sets]) => [`security.${member}`, sets] as const),
      ];
      const placed = parts.flatMap(([path, sets]) =>
        Object.entries(sets).map(
          ([key, set]): Placed => [`Manifest of ${quoted(name)}, ${quoted(`${path}.${key}`)}`, set],
        ),
      );
      return sentences(placed, appBase, folder);
    });
  }

  #once(source: object, find: () => string[]): void {
    if (this.#checked.has(source) || this.#said.size >= MAX_REMEMBERED) return;
    this.#checked.add(source);
    for (const message of find().filter((one) => !this.#said.has(one))) {
      this.#said.add(message);
      if (this.#logger) this.#logger.warn({ code: CODE }, message);
      else process.emitWarning(message, { code: CODE });
    }
  }
}
