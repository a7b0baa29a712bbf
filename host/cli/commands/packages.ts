import { closeSync, fsyncSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import { printableLine } from '../../../policy/text/printable.ts';
import { writeAtomically } from '../../common/atomic-write.ts';
import { cleanUpAtExit } from '../../common/cleanup.ts';
import { defaultDataDir } from '../../common/data-dir.ts';
import { SignatureException } from '../../common/errors.ts';
import * as packages from '../../packages/index.ts';
import { generateKey, parseCertificates, parsePrivateKey, readPem } from '../../packages/pem.ts';
import { withCleanInterrupt } from '../interrupt.ts';
import { globals, printResult, UsageError } from '../support.ts';

const MAX_ASSETS_SHOWN = 20;

interface PackFlags {
  out?: string;
  key?: string;
  cert?: string;
  certKey?: string;
}

const cannotWrite = (file: string) => (error: NodeJS.ErrnoException) => {
  throw new UsageError(`Cannot write ${file} (${error.code ?? error.message}).`);
};

function describe({ name, version, hash, assets, signer }: packages.PackageInfo): string[] {
  const more = assets.length > MAX_ASSETS_SHOWN ? `, and ${assets.length - MAX_ASSETS_SHOWN} more` : '';
  const publisher =
    signer?.publisher?.subject ?? (signer?.publisherProblem && `not trusted. ${signer.publisherProblem}`);
  return [
    `Plugin:     ${name} ${version}`,
    `Hash:       ${hash}`,
    `Assets:     ${assets.slice(0, MAX_ASSETS_SHOWN).join(', ') || 'none'}${more}`,
    `Public key: ${signer?.strongName.publicKey ?? 'none, the package is not signed'}`,
    ...(publisher ? [`Publisher:  ${publisher}`] : []),
  ].map((line) => printableLine(line));
}

/** All or nothing: a key is never overwritten, so part of one would block the next run. */
async function writeKey(file: string, pem: string): Promise<void> {
  let fd: number | undefined;
  const discard = (): void => void (fd !== undefined && rmSync(file, { force: true }));
  const forget = cleanUpAtExit(discard);
  try {
    fd = openSync(file, 'wx', 0o600);
    writeFileSync(fd, pem);
    fsyncSync(fd);
  } catch (error) {
    discard();
    throw error;
  } finally {
    forget();
    if (fd !== undefined) closeSync(fd);
  }
}

async function keygen(file: string, _: object, command: Command): Promise<void> {
  const { privateKey, publicKey } = generateKey();
  await mkdir(dirname(file), { recursive: true }).catch(cannotWrite(file));
  await writeKey(file, privateKey).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'EEXIST') cannotWrite(file)(error);
    throw new UsageError(`${file} exists already. A key is never overwritten: updates to its plugins need it.`);
  });
  printResult(
    command,
    { file, publicKey },
    `Wrote ${file}. Keep it secret, and keep a copy.\nPublic key: ${publicKey}`,
  );
}

async function pack(folder: string, flags: PackFlags, command: Command): Promise<void> {
  if (flags.out !== undefined && !flags.out.endsWith('.plugin'))
    throw new UsageError('--out must name a .plugin file.');
  const keyIn = async (file: string | undefined) =>
    file === undefined ? undefined : parsePrivateKey(await readPem(file), file, process.env.PLUGWARD_KEY_PASSPHRASE);
  const { bytes, warnings, publicKey, ...info } = await packages.pack(folder, {
    key: await keyIn(flags.key),
    certificate: flags.cert === undefined ? undefined : parseCertificates(await readPem(flags.cert), flags.cert),
    certificateKey: await keyIn(flags.certKey),
    exclude: [flags.key, flags.certKey, flags.cert, globals(command).dataDir].filter((path) => path !== undefined),
  });

  const file = flags.out ?? `${info.name.replace(/^@/, '').replace('/', '-')}-${info.version}.plugin`;
  await mkdir(dirname(file), { recursive: true }).catch(cannotWrite(file));
  await writeAtomically(file, bytes).catch(cannotWrite(file));
  for (const warning of warnings) process.stderr.write(`Warning: ${printableLine(warning)}\n`);
  const signer = publicKey && { signer: { strongName: { publicKey, name: info.name, version: info.version } } };
  const result = { file, size: bytes.length, ...info, ...signer };
  printResult(command, result, [`Wrote ${file} (${bytes.length} bytes)`, ...describe(result)].join('\n'));
}

async function verify(
  file: string,
  flags: { root?: string[]; allowUnsigned?: boolean },
  command: Command,
): Promise<void> {
  const dataDir = resolve(globals(command).dataDir ?? defaultDataDir());
  const check = flags.allowUnsigned ? packages.openPackage : packages.verify;
  const info = await check(file, { dataDir, database: globals(command).database, publishers: { roots: flags.root } });
  if (flags.root && !info.signer?.publisher) {
    throw new SignatureException(
      info.signer?.publisherProblem ?? 'The package has no certificate to check against --root.',
    );
  }
  printResult(command, info, [`${file} is intact`, ...describe(info)].join('\n'));
}

export function register(program: Command): void {
  withCleanInterrupt(program.command('keygen'))
    .description('make an Ed25519 key to sign packages with')
    .argument('<key.pem>', 'the file to write; it must not exist')
    .action(keygen);
  withCleanInterrupt(program.command('pack'))
    .description('bundle a plugin into a .plugin package, and sign it')
    .argument('<folder>', "the plugin's folder, or its one file")
    .option('--out <X.plugin>', 'the file to write (default: <name>-<version>.plugin)')
    .option('--key <key.pem>', 'the Ed25519 key to sign with')
    .option('--cert <cert.pem>', "the publisher's certificate, and those between it and the root")
    .option('--cert-key <key.pem>', "the certificate's private key, if it is not --key")
    .action(pack);
  program
    .command('verify')
    .description('check that a package is signed and unchanged, and show who signed it')
    .argument('<X.plugin>')
    .option(
      '--root <cert.pem>',
      'require a publisher under this root (may be repeated)',
      (file, files: string[] = []) => [...files, file],
    )
    .option('--allow-unsigned', 'accept a package that is whole but not signed')
    .action(verify);
}
