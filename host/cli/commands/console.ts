import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { writeNotice } from '../output.ts';
import { printResult, UsageError, withHost } from '../support.ts';

function portNumber(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Expected a number from 0 to 65535.');
}

interface Flags {
  port?: number;
  hostVersion?: string;
  roaming?: string;
}

export function register(program: Command): void {
  program
    .command('console')
    .description('serve a page for administering policy, plugins and stores, to this machine only')
    .option('--port <number>', 'the port (default: any free one)', portNumber)
    .option('--host-version <version>', "the application version to match against a manifest's engines.host")
    .option('--roaming <where>', "the folder or PostgreSQL URL that the application has as its 'roaming' option")
    .action(async ({ port, hostVersion, roaming }: Flags, command: Command) =>
      withHost(
        command,
        async (host) => {
          const { startConsole } = await import('../../console/server.ts');
          const printLink = (url: string): void => printResult(command, { url }, url);
          const running = await startConsole(host, { port, onNewLink: printLink }).catch((error) => {
            if (error.syscall !== 'listen') throw error;
            throw new UsageError(`Port ${port} cannot be used (${error.code}). Choose another, or leave --port out.`);
          });
          const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
          writeNotice('Open this link in a browser. Whoever has it can change policy as you. Ctrl-C ends the console.');
          printLink(running.link);
          await stopped;
          await running.close();
        },
        { roaming, version: hostVersion },
      ),
    );
}
