import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { RefusalList } from '../../audit/refusal-list.ts';
import type { Host } from '../../host.ts';
import type { LoadOptions } from '../../options.ts';
import type { Plugin } from '../../plugin.ts';
import { reportFailure } from '../failure.ts';
import { type InspectFlags, inspectOptionFrom, withInspectFlags } from '../inspect-flags.ts';
import {
  collect,
  type LoadFlags,
  loadOptionsFrom,
  parseArgument,
  withGrantFlags,
  withLimitFlags,
} from '../load-flags.ts';
import { toText, writeNotice } from '../output.ts';
import { globals, printResult, withRunningHost } from '../support.ts';
import { listingSwallowed } from '../swallowed.ts';
import { filesNear, Watcher } from '../watch.ts';

interface RunFlags extends LoadFlags, InspectFlags {
  with?: string[];
  watch?: boolean;
}

export function register(program: Command): void {
  const run = program
    .command('run')
    .description('run a function of a plugin in the sandbox, and print what it returns')
    .argument('<source>', 'a .ts or .js file, a folder, a .plugin package, its URL, or the name of an installed plugin')
    .argument('[export]', 'the function to call', 'main')
    .argument('[args...]', 'its arguments: JSON where they are JSON, and else text');
  withInspectFlags(withLimitFlags(withGrantFlags(run)))
    .option(
      '--with <source>',
      'first load this plugin, under policy, for the other to link to (may be repeated)',
      collect,
    )
    .option('--watch', 'run it again whenever its sources change')
    .action((source: string, name: string, args: string[], flags: RunFlags, command: Command) => {
      const call = async (plugin: Plugin): Promise<void> => {
        const result = await plugin.call(name, ...args.map(parseArgument));
        printResult(command, result, globals(command).json ? '' : toText(result));
        await finishLooseEnds(plugin);
      };
      const use = async (host: Host): Promise<void> => {
        const options = { ...(await loadOptionsFrom(flags, host)), inspect: inspectOptionFrom(flags) };
        const load = (): Promise<Plugin> => loadWith(host, source, options, flags.with);
        const list = new RefusalList();
        host.internals.audit.sinks.add(list);
        const listing = (run: () => Promise<void>) =>
          listingSwallowed(list, globals(command).json ? 'json' : 'text', run);
        if (flags.watch) await runOnEachChange(source, { load, call, listing }, command);
        else await listing(async () => call(await load()));
      };
      return withRunningHost(command, use, { version: flags.hostVersion, spareProcesses: flags.watch ? 1 : 0 });
    });
}

const TIMERS_GRACE_MS = 1000;

/** A script may return with a stream still flushing, and Node would wait for it. A timer, which may repeat, gets a moment. */
async function finishLooseEnds(plugin: Plugin): Promise<void> {
  let deadline = performance.now() + plugin.limits.timeoutMs;
  let until = performance.now() + TIMERS_GRACE_MS;
  while (performance.now() < Math.min(until, deadline)) {
    const askedAt = performance.now();
    const activity = await plugin.activity();
    // A plugin that is paused in a debugger answers when it goes on.
    const pausedMs = plugin.inspectorUrl ? performance.now() - askedAt : 0;
    [until, deadline] = [until + pausedMs, deadline + pausedMs];
    if (activity === 'idle') return;
    if (activity === 'requests') until = performance.now() + TIMERS_GRACE_MS;
    await sleep(10);
  }
  writeNotice(`plugward: "${plugin.name}" still had timers or requests open after its call. Await what must finish.`);
}

async function loadWith(host: Host, source: string, options: LoadOptions, companions: string[] = []): Promise<Plugin> {
  if (companions.length === 0) return host.load(source, options);
  const domain = await host.createOwnDomain(source, options);
  try {
    for (const companion of companions) await domain.load(companion, { limits: options.limits });
    return await domain.load(source, options);
  } catch (error) {
    await domain.unload();
    throw error;
  }
}

interface Steps {
  load(): Promise<Plugin>;
  call(plugin: Plugin): Promise<void>;
  /** Lists what was refused on the way. */
  listing(run: () => Promise<void>): Promise<void>;
}

async function runOnEachChange(source: string, { load, call, listing }: Steps, command: Command): Promise<never> {
  let plugin: Plugin | undefined;
  for (;;) {
    const watcher = new Watcher();
    watcher.add(plugin?.sourceFiles ?? [resolve(source)]);
    let loaded = false;
    try {
      await listing(async () => {
        if (plugin) await plugin.reload();
        else plugin = await load();
        loaded = true;
        watcher.add(plugin.sourceFiles);
        await call(plugin);
      });
    } catch (error) {
      if (!loaded) watcher.add(filesNear(resolve(source)));
      reportFailure(error, globals(command).json ? 'json' : 'text');
    }
    writeNotice('plugward: waiting for changes (Ctrl-C ends)');
    await watcher.change();
  }
}
