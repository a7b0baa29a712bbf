import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ScriptedUi } from '../../host/ui/index.ts';
import { tempDir, testHost } from '../support.ts';

const source = join(import.meta.dirname, '../../examples/plugins/recent-files');

test('in the Internet zone, it keeps its settings across runs and reaches files only through the dialog', async () => {
  const dataDir = tempDir();
  const appBase = tempDir({ 'a.txt': 'one two three', 'b.txt': 'four' });

  const ui = new ScriptedUi(['not a URL', 'https://words.example/v2', 'a.txt', 'b.txt']);
  const first = await testHost({ dataDir, appBase, ui });
  const plugin = await first.load(source);
  expect(plugin.evidence.zone).toBe('Internet');
  await plugin.call('configure');
  expect(ui.shown[1]).toMatchObject({ error: expect.stringContaining('https://'), owner: { name: 'recent-files' } });
  expect(await plugin.call('main')).toMatchObject({ words: 3, recent: ['a.txt'] });
  await plugin.call('main');
  await first.close();

  const second = await testHost({ dataDir, appBase, ui: new ScriptedUi(['a.txt']) });
  const again = await second.load(source);
  expect(await again.call('settings')).toEqual({ serviceUrl: 'https://words.example/v2', recent: ['b.txt', 'a.txt'] });
  expect(await again.call('main')).toMatchObject({ recent: ['a.txt', 'b.txt'] });
  await expect(again.call('readDirectly', join(appBase, 'a.txt'))).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  await expect(again.call('saveInRegistry', 'https://x.example')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  expect(await second.registry.get('HKEY_CURRENT_USER\\Software\\RecentFiles', 'ServiceUrl')).toBeUndefined();
});
