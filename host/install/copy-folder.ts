import { createHash } from 'node:crypto';
import { quoted } from '../../policy/text/printable.ts';
import { HIVES } from '../capabilities/registry/tree.ts';
import { HEADERS, type Header, Layout } from '../capabilities/storage/layout.ts';
import { Log } from '../common/logger.ts';
import { type CopyOutcome, copyRows, copyUnit } from '../database/copy.ts';
import { Database } from '../database/database.ts';
import { digest } from '../database/identity.ts';
import { type Locations, locationsOf, type Places } from '../database/locations.ts';
import { PostgresFiles } from '../database/postgres-files.ts';
import { sha256Of } from '../packages/archive.ts';
import { savedFiles } from '../packages/publishers.ts';
import { FolderFiles } from './folder-files.ts';
import { PUBLISHER_FILES, Publishers } from './publishers.ts';
import type { InstallRecord, Release } from './record.ts';
import { InstallRepository } from './repository.ts';
import { PROMPTING_FILE, savedLevels } from './trust.ts';

export interface CopiedItem {
  readonly kind: 'trust' | 'plugin' | 'store' | 'registry';
  readonly name: string;
  readonly outcome: CopyOutcome | 'unreadable';
}

const hashOf = (content: string | Uint8Array): string => createHash('sha256').update(content).digest('hex');

const mismatch = (what: string): Error => new Error(`${what} does not read back as it was written. Run this again.`);

async function* copyTrust(folder: FolderFiles, database: PostgresFiles): AsyncGenerator<CopiedItem> {
  const files: { name: string; bytes: Buffer }[] = [];
  // Each is parsed before any is written: a broken one in the database would stop loads on every server.
  for (const list of ['distrusted', 'roots', 'trusted'] as const) {
    await new Publishers('.', folder).entries(list);
    files.push(...(await savedFiles(folder, list, PUBLISHER_FILES)));
  }
  await savedLevels(folder);
  const prompting = await folder.read(PROMPTING_FILE, Number.POSITIVE_INFINITY);
  if (prompting) files.push({ name: PROMPTING_FILE, bytes: prompting });

  for (const { name, bytes } of files) {
    const digestInTarget = async (): Promise<string | undefined> => {
      const found = (await database.view()).files.get(name);
      return found && hashOf(found);
    };
    const unit = { id: digest('file', name), digest: hashOf(bytes), digestInTarget };
    const outcome = await database.change((writer, transaction) =>
      copyUnit(transaction, { ...unit, write: () => writer.write(name, bytes) }),
    );
    if (outcome === 'copied' && (await digestInTarget()) !== unit.digest) throw mismatch(name);
    yield { kind: 'trust', name, outcome };
  }
}

/** A record's content, and those of its packages that are sound. */
async function contentOf(repository: InstallRepository, record: InstallRecord) {
  const packages = new Map<Release, Buffer>();
  for (const release of [record.current, ...(record.previous ? [record.previous] : [])]) {
    const bytes = await repository.readPackage(record.name, release);
    if (bytes && (await sha256Of(bytes)) === release.sha256) packages.set(release, bytes);
  }
  return { packages, digest: hashOf(JSON.stringify([record, [...packages.keys()]])) };
}

/** A record is checked against the folder's key, and sealed again with the database's. */
async function* copyPlugins(folder: FolderFiles, database: PostgresFiles): AsyncGenerator<CopiedItem> {
  const [source, target] = [new InstallRepository(folder, new Log()), new InstallRepository(database, new Log())];
  const damaged: Error[] = [];
  for (const record of await source.all((error) => damaged.push(error))) {
    const { name } = record;
    const content = await contentOf(source, record);
    if (!content.packages.has(record.current)) {
      damaged.push(new Error(`The package of ${quoted(name)} is missing or has been changed.`));
      continue;
    }
    const digestInTarget = async (): Promise<string | undefined> => {
      const found = await target.find(name);
      return found && (await contentOf(target, found)).digest;
    };
    const outcome = await database.change((files, transaction) => {
      const writer = target.writerOn(files);
      const write = async (): Promise<void> => {
        for (const [release, bytes] of content.packages) await writer.savePackage(name, release, bytes);
        await writer.save(record);
      };
      return copyUnit(transaction, { id: digest('plugin', name), digest: content.digest, digestInTarget, write });
    });
    if (outcome === 'copied' && (await digestInTarget()) !== content.digest) throw mismatch(quoted(name));
    yield { kind: 'plugin', name, outcome };
  }
  for (const { message } of damaged) yield { kind: 'plugin', name: message, outcome: 'unreadable' };
}

async function* copyPart(part: keyof Locations, from: Locations, to: Locations): AsyncGenerator<CopiedItem> {
  const pair = [new Database(from[part]), new Database(to[part])] as const;
  const prefix = part === 'registry' ? HIVES : HEADERS;
  try {
    for (const id of await pair[0].read(prefix, (reader) => reader.namesBelow(prefix))) {
      if (part === 'registry') {
        yield { kind: 'registry', name: `hive ${id}`, outcome: await copyRows(pair, id, [`${HIVES}${id}/`]) };
        continue;
      }
      const { header, data } = new Layout(id);
      const owner = (await pair[0].read(id, (reader) => reader.getRecord<Header>(header)))?.plugin?.name;
      yield {
        kind: 'store',
        name: owner ? `${id} of ${owner}` : id,
        outcome: await copyRows(pair, id, [header, data]),
      };
    }
  } finally {
    await Promise.all(pair.map((database) => database.close()));
  }
}

/**
 * Copies a data folder into a database, an item at a time, and reads each back. It overwrites nothing. Distrust goes
 * first, so that a copy which is cut short lets nothing run that the folder refused.
 */
export async function* copyDataFolder(places: Places & { readonly database: string }): AsyncGenerator<CopiedItem> {
  const from = locationsOf({ ...places, database: undefined });
  const to = locationsOf({ ...places, roaming: undefined });
  const [folder, database] = [new FolderFiles(places.dataDir), new PostgresFiles(places.database)];
  try {
    await database.view();
    yield* copyTrust(folder, database);
    yield* copyPlugins(folder, database);
    for (const part of ['registry', 'local', 'roaming'] as const) yield* copyPart(part, from, to);
  } finally {
    await database.close();
  }
}
