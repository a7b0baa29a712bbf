import { withLazy } from '../helpers/lazy.ts';
import { runtime } from '../runtime.ts';

export default withLazy(
  { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate, clearImmediate },
  { promises: () => runtime.require('timers/promises') },
);
