import { ladder, orEverything, type Parts, product } from '../../algebra/lattice.ts';
import { choiceAttribute, dangerous, kind, PERMISSIONS_NAMESPACE, type Phrase, safe } from './kind.ts';

const WINDOWS = ['NoWindows', 'SafeSubWindows', 'SafeTopLevelWindows', 'AllWindows'] as const;
const CLIPBOARDS = ['NoClipboard', 'OwnClipboard', 'AllClipboard'] as const;

export interface UiLiteral {
  readonly window?: (typeof WINDOWS)[number];
  readonly clipboard?: (typeof CLIPBOARDS)[number];
}

const PHRASES: Parts<Phrase> = {
  SafeSubWindows: safe('Show messages inside the application'),
  SafeTopLevelWindows: safe('Show dialogs marked with its name'),
  AllWindows: dangerous("Show dialogs that can pass for the application's own"),
  OwnClipboard: safe('Copy to the clipboard'),
  AllClipboard: dangerous('Read and change whatever is on the clipboard'),
};

export const ui = kind<Parts<number>, UiLiteral>({
  name: 'ui',
  role: 'resource',
  values: orEverything(
    product('ui', { window: ladder('window', WINDOWS), clipboard: ladder('clipboard', CLIPBOARDS) }),
  ),
  xml: {
    className: `${PERMISSIONS_NAMESPACE}.UIPermission`,
    attributes: ['Window', 'Clipboard'],
    read: (node) => ({
      window: choiceAttribute(node, 'Window', WINDOWS),
      clipboard: choiceAttribute(node, 'Clipboard', CLIPBOARDS),
    }),
    write: ({ window, clipboard }) => ({ attributes: { Window: window, Clipboard: clipboard } }),
  },
  describe: (literal) =>
    (literal === true ? ['AllWindows', 'AllClipboard'] : Object.values(literal)).flatMap((step) => PHRASES[step] ?? []),
});
