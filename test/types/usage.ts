// This file is only compiled, by types.test.ts. Each `@ts-expect-error` fails the test if its line compiles.
import { createHost, definePermission, keep, type PermissionLiteral, type Reference, share } from 'plugward';
import { link, type Reference as PluginReference } from 'plugward/plugin';
import { expectTypeOf } from 'vitest';

class Editor {
  title = 'Notes';
  lines = (from: number): string[] => [String(from)];
  on(handler: (file: string) => Promise<number>) {
    using kept = keep(handler);
    expectTypeOf(kept('a')).toEqualTypeOf<Promise<number>>();
    return share({ dispose() {} });
  }
  _internal(): void {}
}

const capabilities = { notes: { add: { demand: {}, run: async (title: string) => ({ id: title.length }) } } };

interface Extension {
  activate(editor: PluginReference<Editor>): void;
  rows(): AsyncGenerator<number>;
  counter(): PluginReference<{ next(): number }>;
  limit: number;
  default: { hidden(): Date };
}

const host = await createHost({ capabilities, permissions: [definePermission('notebooks', { names: true })] });
const plugin = await host.load<Extension>('extension', {
  onStart: (started) => started.exports.activate(share(new Editor())),
});
for await (const row of await plugin.with({ timeoutMs: 1 }).exports.rows()) expectTypeOf(row).toEqualTypeOf<number>();
expectTypeOf((await plugin.exports.counter()).next()).toEqualTypeOf<Promise<number>>();
expectTypeOf(plugin.exports.hidden()).toEqualTypeOf<Promise<Date>>();
plugin.on('stop', (error) => expectTypeOf(error.code).toExtend<string>());
// @ts-expect-error: a copy would have no methods
await plugin.exports.activate(new Editor());
// @ts-expect-error: only functions are exported
plugin.exports.limit;
expectTypeOf(await host.run<number>('return 1')).toEqualTypeOf<number>();

declare const editor: Reference<Editor>;
expectTypeOf(editor.lines(1)).toEqualTypeOf<Promise<string[]>>();
expectTypeOf((await editor.on((file) => file.length)).dispose()).toEqualTypeOf<Promise<void>>();
await editor.on(async (file) => file.length);
// @ts-expect-error: the handler gives a number
await editor.on((file) => file);
// @ts-expect-error: no field is offered
editor.title;
// @ts-expect-error: nor a name that starts with an underscore
editor._internal;

const notes = link<typeof capabilities.notes>('notes');
expectTypeOf(notes.add('Milk')).toEqualTypeOf<Promise<{ id: number }>>();
expectTypeOf(link<{ twice(n: number): number }>('library').twice(1)).toEqualTypeOf<Promise<number>>();
await link('untyped').anything?.(1, 'a');
// @ts-expect-error: the title is a string
await notes.add(1);

export const literals: PermissionLiteral[] = [
  { notebooks: ['inbox'], fileIO: { read: ['a'] } },
  // @ts-expect-error: fileIO
  { fileIo: true },
  // @ts-expect-error: environment
  { enviroment: true },
  // @ts-expect-error: registry
  { regsitry: true },
  // @ts-expect-error: read
  { fileIO: { raed: ['a'] } },
];
export const parsed: PermissionLiteral = JSON.parse('{}') as Record<string, unknown>;
