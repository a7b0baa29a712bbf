import type { Reference } from 'plugward/plugin';
import type { Editor } from '../editor.js';

export async function activate(editor: Reference<Editor>): Promise<void> {
  const saves = await editor.onDidSave(async (file) => {
    console.log(`${file} has ${(await editor.getText()).split(' ').length} words`);
  });
  await editor.registerCommand('shout', async () => editor.setText((await editor.getText()).toUpperCase()));
  await editor.registerCommand('mute', () => saves.dispose());
  await editor.registerCommand('freeze', () => {
    for (;;);
  });
}
