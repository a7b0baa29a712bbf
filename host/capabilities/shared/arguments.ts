import { z } from 'zod';
import { printableLine, printableText } from '../../../policy/text/printable.ts';

/** Text for a person is cut to size and escaped as it comes in, so that no provider sees it raw. */
export const lineOf = (maxLength: number) => z.string().transform((text) => printableLine(text, maxLength));
export const paragraphs = z.string().transform((text) => printableText(text, 10_000));
export const title = lineOf(200).default('');

/** Unlike `z.array().max()`, this refuses a huge list before it has looked at every item. */
export const listOf = <Item>(item: z.ZodType<Item>, least: number, most: number) =>
  z
    .custom<unknown[]>(
      (value) => Array.isArray(value) && value.length >= least && value.length <= most,
      `expected a list of ${least} to ${most} items`,
    )
    .pipe(z.array(item));
