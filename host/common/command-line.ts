import { shellWord } from '../../policy/text/printable.ts';

/** Writes a `plugward` command for a message. */
export type CommandLine = (...words: string[]) => string;

/** Its commands reach the same data as whoever prints them. A database's URL may hold a password, so it is not shown. */
export function commandLine(given: { dataDir?: string | undefined; database?: string | undefined }): CommandLine {
  const { dataDir, database } = given;
  const options = [
    ...(dataDir === undefined ? [] : ['--data-dir', shellWord(dataDir)]),
    ...(database === undefined ? [] : ['--database "$PLUGWARD_DATABASE"']),
  ];
  return (...words) => ['plugward', ...words.map(shellWord), ...options].join(' ');
}
