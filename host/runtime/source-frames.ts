import { printableLine } from '../../policy/text/printable.ts';
import { BUNDLE_URL } from '../../sandbox/wire/messages.ts';
import type { Bundle } from '../bundling/bundle.ts';

const POSITION = new RegExp(`${BUNDLE_URL}:(\\d{1,9}):(\\d{1,9})`, 'g');
const MAX_FRAMES = 50;

function inSource(frame: string, bundle: Bundle): string {
  const mapped = frame.replace(POSITION, (position, line, column) => {
    const place = bundle.locate(Number(line), Number(column));
    return place ? `${place.file}:${place.line}:${place.column}` : position;
  });
  // Bundles are run by eval, which V8 takes for the name of any function that has none.
  return mapped.replace(/^( +at )(?:\w+\.)?eval \((.*)\)$/, '$1$2');
}

/** The sandbox's own frames, and those of the bundler's glue, say nothing to a plugin's author. */
const isPluginFrame = (frame: string): boolean => !/plugward:|<anonymous>\)?$/.test(frame);

/** Frames of a plugin's stack, with the positions of its own source files. */
export function sourceFrames(frames: readonly string[], bundle: Bundle): string[] {
  return frames
    .slice(0, MAX_FRAMES)
    .map((frame) => inSource(printableLine(frame, 500), bundle))
    .filter(isPluginFrame);
}

/** The same for stacks inside other text, such as a logged error. */
export function withSourceFrames(text: string, bundle: Bundle): string {
  if (!text.includes('plugward:')) return text;
  return text
    .split('\n')
    .flatMap((line) => {
      if (line.length > 1000 || !/^ +at /.test(line)) return line;
      // When an error has properties, they open on the line of its last frame.
      const [frame, brace] = line.endsWith(' {') ? [line.slice(0, -2), ' {'] : [line, ''];
      const mapped = inSource(frame, bundle);
      return isPluginFrame(mapped) ? mapped + brace : brace || [];
    })
    .join('\n');
}
