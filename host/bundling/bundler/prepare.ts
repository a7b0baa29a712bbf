import { rewriteScript } from '../../../sandbox/rewrite/carry-context.ts';
import { type Prepared, toPrepared } from '../runnable.ts';
import { hashedText } from './hashed-text.ts';
import type { Stored } from './job.ts';
import { raiseAsync } from './raise.ts';

export const prepare = ({ code, positions, isHashed }: Stored): Prepared =>
  toPrepared(isHashed ? code : hashedText(code), rewriteScript(code, raiseAsync(code)), positions);
