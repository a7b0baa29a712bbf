import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { type BuiltInCapability, type Caller, type Operation, operation, type Plan } from '../../gate/capability.ts';
import type { Clipboard, UiProvider } from '../../ui/provider.ts';
import { lineOf, listOf, paragraphs, title } from '../shared/arguments.ts';
import { perRun } from '../shared/per-run.ts';
import type { HostServices } from '../shared/services.ts';
import { BarLimit, PacedProgress } from './progress.ts';
import { ask, fromProvider, windowFor } from './windows.ts';

const MAX_CLIPBOARD_CHARACTERS = 1_000_000;

const SUB_WINDOWS = PermissionSet.from({ ui: { window: 'SafeSubWindows' } });
const TOP_LEVEL_WINDOWS = PermissionSet.from({ ui: { window: 'SafeTopLevelWindows' } });
const OWN_CLIPBOARD = PermissionSet.from({ ui: { clipboard: 'OwnClipboard' } });
const ALL_CLIPBOARD = PermissionSet.from({ ui: { clipboard: 'AllClipboard' } });

const messageOptions = z.strictObject({
  title,
  buttons: listOf(z.string().min(1).max(40), 1, 9).default(['OK']),
});
const inputOptions = z.strictObject({
  title,
  prompt: paragraphs.default(''),
  default: lineOf(10_000).default(''),
  error: lineOf(500).optional(),
});

function promptOperations(provider: UiProvider | undefined): Record<string, Operation> {
  return {
    'ui.messageBox': operation(z.tuple([paragraphs, messageOptions]), (caller, text, options) => ({
      demand: SUB_WINDOWS,
      async act() {
        const buttons = options.buttons.map((button) => printableLine(button));
        const window = { ...windowFor(caller, options.title), text, buttons };
        const pressed = await ask(caller, provider, SUB_WINDOWS, (ui) => ui.messageBox(window));
        return options.buttons[buttons.indexOf(pressed ?? '')] ?? null;
      },
    })),
    'ui.inputBox': operation(z.tuple([inputOptions]), (caller, { title, prompt, ...rest }) => ({
      demand: TOP_LEVEL_WINDOWS,
      act() {
        const window = { ...windowFor(caller, title), text: prompt, ...rest };
        return ask(caller, provider, TOP_LEVEL_WINDOWS, (ui) => ui.inputBox(window));
      },
    })),
  };
}

function progressOperations({ logger }: HostServices, provider: UiProvider | undefined): Record<string, Operation> {
  const barsOf = perRun(() => new BarLimit());
  return {
    'ui.progress': operation(z.tuple([z.strictObject({ title })]), (caller, options) => ({
      demand: SUB_WINDOWS,
      act() {
        const window = windowFor(caller, options.title);
        const progress = new PacedProgress(() => provider?.progress(window), barsOf(caller), logger);
        return caller.handles.add(progress, SUB_WINDOWS);
      },
    })),
    'ui.updateProgress': operation(
      z.tuple([z.number(), z.number().min(0).max(1).nullable(), lineOf(200)]),
      (caller, handle, fraction, status) => ({
        demand: null,
        act: () => caller.handles.get(handle, PacedProgress).update(fraction ?? undefined, status),
      }),
    ),
    'ui.closeProgress': operation(z.tuple([z.number()]), (caller, handle) => ({
      demand: null,
      act() {
        caller.handles.get(handle, PacedProgress);
        return caller.handles.close(handle);
      },
    })),
  };
}

function memoryClipboard(): Clipboard {
  const texts = new Map<string, string>();
  return {
    readText: async (user) => texts.get(user) ?? '',
    writeText: async (text, user) => void texts.set(user, text),
  };
}

function clipboardOperations(shared: Clipboard): Record<string, Operation> {
  const ownOf = perRun(memoryClipboard);
  const reach = (caller: Caller, use: (clipboard: Clipboard, user: string) => Promise<unknown>): Plan => {
    const all = caller.isGranted(ALL_CLIPBOARD);
    return {
      demand: all ? ALL_CLIPBOARD : OWN_CLIPBOARD,
      act: () => fromProvider(() => use(all ? shared : ownOf(caller), caller.domain.user)),
    };
  };
  return {
    'ui.readClipboard': operation(z.tuple([]), (caller) =>
      reach(caller, (clipboard, user) => clipboard.readText(user)),
    ),
    'ui.writeClipboard': operation(z.tuple([z.string().max(MAX_CLIPBOARD_CHARACTERS)]), (caller, text) =>
      reach(caller, async (clipboard, user) => void (await clipboard.writeText(text, user))),
    ),
  };
}

export function uiCapability(services: HostServices, provider?: UiProvider): BuiltInCapability {
  return {
    waits: true,
    operations: {
      ...promptOperations(provider),
      ...progressOperations(services, provider),
      ...clipboardOperations(provider?.clipboard ?? memoryClipboard()),
    },
  };
}
