import { createHost, share } from 'plugward';
import { Editor } from './editor.js';

const host = await createHost({ appBase: import.meta.dirname, logger: console, auditLog: false });
const editor = new Editor();

const extension = await host.load('extension', {
  limits: { timeoutMs: 1500 },
  onStart(plugin) {
    editor._forgetExtension();
    return plugin.call('activate', share(editor));
  },
});
// An extension only waits for events, so no call would start it again.
extension.on('stop', () => extension.start());

editor.setText('hello world');
await editor._execute('shout');
console.log(editor.getText());
await editor._save('a.md');

await editor._execute('freeze').catch((error) => console.log(error.code));
await extension.start();
await editor._save('b.md');

await editor._execute('mute');
await editor._save('c.md');
await host.close();
