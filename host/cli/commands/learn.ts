import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { basename, dirname, isAbsolute, resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { decodeText } from '../../../policy/text/decode.ts';
import { parseJson } from '../../../policy/text/json.ts';
import { isRecord } from '../../../policy/text/literal.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { MAX_MANIFEST_BYTES } from '../../bundling/manifest.ts';
import { writeAtomically } from '../../common/atomic-write.ts';
import { readIfThere } from '../../install/files.ts';
import type { LearnedRequest } from '../../learning/learner.ts';
import { withCleanInterrupt } from '../interrupt.ts';
import {
  collect,
  type LoadFlags,
  loadOptionsFrom,
  parseArgument,
  withGrantFlags,
  withLimitFlags,
} from '../load-flags.ts';
import { writeNotice } from '../output.ts';
import { printResult, UsageError, withRunningHost } from '../support.ts';

interface LearnFlags extends LoadFlags {
  with?: string[];
  out?: string;
  format?: 'json' | 'xml';
}

const jsonText = (learned: LearnedRequest): string => `${JSON.stringify(learned.toManifest(), null, 2)}\n`;

/** Changes `permissions.minimum` alone, so that the rest of a manifest and its comments stay. */
async function edited(bytes: Buffer, file: string, learned: LearnedRequest): Promise<string> {
  const { applyEdits, modify } = await import('jsonc-parser');
  const text = decodeText(bytes, file);
  const { value } = parseJson(text, file);
  const path = basename(file) === 'package.json' ? ['plugward', 'permissions'] : ['permissions'];
  let node = value;
  for (const key of [...path, 'minimum']) {
    if (!isRecord(node)) {
      throw new UsageError(`${file} has no place for a request in JSON. If it names an XML file, give that as --out.`);
    }
    node = node[key] ?? {};
  }
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = { insertSpaces: indent[0] === ' ', tabSize: indent.length };
  return applyEdits(text, modify(text, [...path, 'minimum'], learned.permissions.toJSON(), { formattingOptions }));
}

async function save(file: string, format: 'json' | 'xml', learned: LearnedRequest): Promise<void> {
  const before = await readIfThere(resolve(file), MAX_MANIFEST_BYTES);
  const old = before ? decodeText(before, file).trim() : '';
  if (format === 'xml' && old !== '' && !old.startsWith('<')) {
    throw new UsageError(`${file} is not XML, and would be lost. Name another file.`);
  }
  const text =
    format === 'xml' ? learned.toXml() : before && old ? await edited(before, file, learned) : jsonText(learned);
  if (Buffer.byteLength(text) > MAX_MANIFEST_BYTES) {
    throw new UsageError('The request is larger than a manifest may be (256 KB). Name whole folders in it by hand.');
  }
  await mkdir(dirname(file), { recursive: true });
  await writeAtomically(file, text);
}

function notesOn({ permissions, refused }: LearnedRequest): string[] {
  const { fileIO } = permissions.toJSON();
  const paths = typeof fileIO === 'object' ? Object.values(fileIO).flat() : [];
  const absolute = new Set(paths.filter((path) => typeof path === 'string' && isAbsolute(path)));
  const refusals = refused.map(
    ({ operation, demanded, count }) => `  ${operation}: ${demanded}${count > 1 ? ` (${count} times)` : ''}`,
  );
  const advice = 'To learn these too, raise the ceiling with --grant or --allow-*.';
  return [
    ...(refused.length > 0 ? ['Refused, and so not in the request:', ...refusals, advice] : []),
    ...[...absolute].map((path) => `Outside the working folder and the plugin's, so not portable: ${path}`),
  ].map((line) => printableLine(line));
}

export function register(program: Command): void {
  const learn = program
    .command('learn')
    .description(
      'run a plugin under a ceiling (by default the Internet set), and print the smallest request that it needs',
    )
    .argument('<source>', 'as for run')
    .argument('[export]', 'the function to call', 'main')
    .argument('[args...]', 'its arguments, as for run');
  withLimitFlags(withGrantFlags(withCleanInterrupt(learn)))
    .option('--with <source>', 'first load this plugin, for the other to link to (may be repeated)', collect)
    .option('--out <file>', 'write the request here; in a JSON manifest, only permissions.minimum changes')
    .addOption(new Option('--format <format>', 'by default, that of --out, or json').choices(['json', 'xml']))
    .action((source: string, name: string, args: string[], flags: LearnFlags, command: Command) =>
      withRunningHost(
        command,
        async (host) => {
          const { out, format = /\.(xml|manifest)$/i.test(out ?? '') ? 'xml' : 'json' } = flags;
          const options = { ...(await loadOptionsFrom(flags, host)), with: flags.with };
          // Learning is about the sources at hand, also where a plugin of that name is installed.
          const learning = await host.learn(existsSync(source) ? resolve(source) : source, options);
          const [call] = await Promise.allSettled([learning.plugin.call(name, ...args.map(parseArgument))]);
          if (call.status === 'rejected' && Object(call.reason).code === 'ERR_NO_EXPORT') throw call.reason;
          const learned = await learning.result();
          const notes = notesOn(learned);
          if (notes.length > 0) writeNotice(notes.join('\n'));

          const file = call.status === 'fulfilled' ? out : undefined;
          if (file !== undefined) await save(file, format, learned);
          const request = format === 'xml' ? learned.toXml() : jsonText(learned);
          const result = {
            ...learned.toManifest(),
            refused: learned.refused,
            file,
            xml: format === 'xml' ? request : undefined,
          };
          printResult(command, result, file === undefined ? request : `Wrote the request to ${file}.`);
          if (call.status === 'fulfilled') return;
          writeNotice(
            `The call failed, so the request may lack something${out ? `, and ${out} was not written` : ''}.`,
          );
          throw call.reason;
        },
        { version: flags.hostVersion },
      ),
    );
}
