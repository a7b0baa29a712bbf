import { type Command, InvalidArgumentError, Option } from 'commander';
import type { InspectOptions } from '../inspector/options.ts';
import { writeNotice } from './output.ts';

export interface InspectFlags {
  inspect?: number;
  inspectBrk?: number;
}

function portOf(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Expected a port from 0 to 65535. The address is always 127.0.0.1.');
}

export function withInspectFlags(command: Command): Command {
  // As in Node, a port follows only after `=`. Commander would take the next word for it, which may be the source.
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (args) => {
    const end = args.includes('--') ? args.indexOf('--') : args.length;
    return parseOptions(args.map((arg, at) => (at < end && /^--inspect(-brk)?$/.test(arg) ? `${arg}=0` : arg)));
  };
  const flag = (name: string, description: string): Option =>
    Object.assign(new Option(`${name} [port]`, description).argParser(portOf), { flags: `${name}[=port]` });
  return command
    .addOption(flag('--inspect', 'let a debugger attach, on 127.0.0.1 (default: a free port)'))
    .addOption(flag('--inspect-brk', 'the same, but wait for it, and pause before the first statement'));
}

export function inspectOptionFrom({ inspect, inspectBrk }: InspectFlags): InspectOptions | undefined {
  if ((inspect ?? inspectBrk) === undefined) return undefined;
  const wait = inspectBrk !== undefined;
  const onListening = (url: string): void =>
    writeNotice(
      [
        `plugward: ${wait ? 'waiting for a debugger' : 'a debugger can attach'} at ${url}`,
        `  Chrome:  open devtools://devtools/bundled/js_app.html?v8only=true&${url.replace('://', '=')}`,
        `  VS Code: launch { "type": "node", "request": "attach", "name": "Plugin", "websocketAddress": "${url}" }`,
      ].join('\n'),
    );
  return { port: inspectBrk || inspect, wait, onListening };
}
