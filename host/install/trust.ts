import { type Publisher, parseZone, type StrongName, type Zone } from '../../policy/evidence/evidence.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { parseJson, readJson } from '../../policy/text/json.ts';
import { at, expected, readChoice, readRecord } from '../../policy/text/literal.ts';
import { quoted } from '../../policy/text/printable.ts';
import type { CommandLine } from '../common/command-line.ts';
import { anyText, readOptions, textOrBytes } from '../common/options.ts';
import type { DataFiles, FilesView } from '../database/data-files.ts';
import type { Specs } from '../gate/specs.ts';
import { PROMPTING_LEVELS, type PromptingLevel } from '../grants/trust-decision.ts';
import type { Publishers } from './publishers.ts';
import { PUBLISHER_LISTS, type PublisherEntry, type PublisherList, type PublisherSource } from './publishers.ts';
import {
  FORMAT,
  type InstallRecord,
  type Release,
  refuseNewerFormat,
  releasesOf,
  setOf,
  type TrustBasis,
} from './record.ts';
import type { InstallRepository } from './repository.ts';

interface TrustServices {
  readonly command: CommandLine;
  readonly files: DataFiles;
  readonly specs: Specs;
  readonly repository: InstallRepository;
  readonly publishers: Publishers;
  regrant(): Promise<void>;
}

/** For each zone, whether a person may be asked to trust a plugin from there. */
export type PromptingLevels = Partial<Record<Zone, PromptingLevel>>;

/** The trust that one plugin has beyond policy. It covers the updates that asked for no more. */
export interface TrustDecision {
  readonly id: string;
  readonly name: string;
  /** The installed version, or if that needs no trust, the other one that is remembered. */
  readonly version: string;
  readonly origin: string;
  readonly zone: Zone;
  readonly publisher: Publisher | undefined;
  readonly strongName: StrongName | undefined;
  readonly basis: TrustBasis;
  readonly permissions: PermissionSet;
  readonly decidedAt: Date;
}

const DEFAULT_PROMPTING: Record<Zone, PromptingLevel> = {
  MyComputer: 'Enabled',
  Intranet: 'Enabled',
  Trusted: 'Enabled',
  Internet: 'Enabled',
  Untrusted: 'Disabled',
};

function readLevels(levels: unknown): PromptingLevels {
  const entries = Object.entries(readRecord(levels, 'prompting levels by zone')).filter(
    ([, level]) => level !== undefined,
  );
  return Object.fromEntries(
    entries.map(([zone, level]) =>
      at(zone, () => [parseZone(zone), readChoice(level, 'prompting level', PROMPTING_LEVELS)]),
    ),
  );
}

export const PROMPTING_FILE = 'trust/prompting.json';

/** @internal */
export async function savedLevels(view: FilesView): Promise<PromptingLevels> {
  const file = view.placeOf(PROMPTING_FILE);
  const bytes = await view.read(PROMPTING_FILE, 65_536);
  if (!bytes) return {};
  refuseNewerFormat(parseJson(bytes, file).value, file);
  return readJson(bytes, file, (value) => {
    const { format, zones } = readRecord(value, 'prompting levels', ['format', 'zones']);
    if (format !== FORMAT) at('format', () => expected(`"format": ${FORMAT}`, format));
    return at('zones', () => readLevels(zones));
  });
}

const readList = (list: unknown): PublisherList => readChoice(list, 'list of publishers', PUBLISHER_LISTS);

const withoutConsent = <R extends Release | undefined>(release: R): R =>
  release && { ...release, consented: undefined };

/** `host.trust`: remembered decisions, publishers, and the prompting level of each zone. */
export class TrustAdmin {
  readonly #services: TrustServices;
  readonly #fixed: PromptingLevels;

  /** @internal */
  constructor(services: TrustServices, prompting: PromptingLevels = {}) {
    this.#services = services;
    this.#fixed = readLevels(prompting);
  }

  /** The decisions that give an installed plugin more than policy does. */
  async list(): Promise<TrustDecision[]> {
    return (await this.#services.repository.all()).flatMap((record) => this.#decisionsOf(record));
  }

  /** The plugin stays installed, with what policy alone gives it. Where this host runs it, that holds at once. */
  async revoke(idOrName: string): Promise<TrustDecision> {
    readOptions('The id or name', anyText, idOrName);
    const { repository } = this.#services;
    const find = async (): Promise<InstallRecord> => {
      const records = (await repository.all()).filter(({ decision }) => decision);
      // The id first: a plugin chooses its name, and could choose another's id.
      const found =
        records.find((one) => one.decision?.id === idOrName) ?? records.find((one) => one.name === idOrName);
      if (found) return found;
      const what = quoted(idOrName);
      throw new PlugwardError(
        'ERR_NO_DECISION',
        `No decision of trust has the id or name ${what}. See: ${this.#services.command('trust', 'list')}`,
      );
    };
    await find();
    const revoked = await repository.change(async (writer) => {
      const record = await find();
      const [current, previous] = [withoutConsent(record.current), withoutConsent(record.previous)];
      await writer.save({ ...record, current, previous, undone: undefined, decision: undefined });
      return record;
    });
    await this.#services.regrant();
    return this.#decisionsOf(revoked)[0] as TrustDecision;
  }

  /** Those that are saved. The `publishers` option of the host adds to them. */
  async publishers(): Promise<PublisherEntry[]> {
    return (await Promise.all(PUBLISHER_LISTS.map((list) => this.#services.publishers.entries(list)))).flat();
  }

  /** Saves a certificate or key. It counts from the next load or install, and with `watch` for running plugins too. */
  async addPublisher(source: PublisherSource, list: PublisherList = 'trusted'): Promise<PublisherEntry> {
    return this.#services.publishers.add(readList(list), readOptions('A publisher', textOrBytes, source));
  }

  /** By its id, or by what it was added with. By default, from every list. */
  async removePublisher(which: PublisherSource, list?: PublisherList): Promise<PublisherEntry[]> {
    return this.#services.publishers.remove(
      readOptions('A publisher', textOrBytes, which),
      list === undefined ? PUBLISHER_LISTS : [readList(list)],
    );
  }

  /** The host's `prompting` option comes before what is saved. */
  async promptingLevels(): Promise<Record<Zone, PromptingLevel>> {
    return { ...DEFAULT_PROMPTING, ...(await this.#saved()), ...this.#fixed };
  }

  /** Saves the level for every host with the same data folder or database. */
  async setPromptingLevel(zone: Zone, level: PromptingLevel): Promise<void> {
    const change = readLevels({ [readOptions('The zone', anyText, zone)]: level ?? null });
    await this.#services.files.change(async (writer) => {
      const zones = { ...(await this.#saved()), ...change };
      await writer.write(PROMPTING_FILE, `${JSON.stringify({ format: FORMAT, zones }, null, 2)}\n`);
    });
  }

  async #saved(): Promise<PromptingLevels> {
    return savedLevels(await this.#services.files.view());
  }

  #decisionsOf(record: InstallRecord): TrustDecision[] {
    const { name, decision } = record;
    const release = releasesOf(record).find(({ consented }) => consented);
    if (!decision || !release) return [];
    const { version, url: origin, zone, publisher, publicKey } = release;
    const strongName = publicKey === undefined ? undefined : { publicKey, name, version };
    const permissions = setOf(release, 'consented', this.#services.specs.options);
    const decidedAt = new Date(decision.decidedAt);
    return [{ ...decision, name, version, origin, zone, publisher, strongName, permissions, decidedAt }];
  }
}
