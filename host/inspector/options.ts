import { z } from 'zod';
import { callable, flag, optionsOf, wholeNumber } from '../common/options.ts';

/** How a debugger reaches a plugin. Whoever has the address can run code as the plugin, under its grant. */
export interface InspectOptions {
  /** On 127.0.0.1. By default, a free one. */
  readonly port?: number | undefined;
  /** Whether each start waits for a debugger, and pauses before the first statement. It needs `onListening`. */
  readonly wait?: boolean | undefined;
  /** Gets the `ws://` address before any of the plugin's code runs. If it fails, so does the load. */
  onListening?(url: string): unknown;
}

const settings = optionsOf({ port: wholeNumber(0, 65_535), wait: flag, onListening: callable }).refine(
  (given) => !Object(given).wait || Object(given).onListening,
  'given an onListening beside wait, or nobody could learn the address that it waits at',
);

export const inspectSchema: z.ZodType = z
  .any()
  .superRefine((given, context) => {
    const issues = typeof given === 'boolean' ? [] : (settings.safeParse(given).error?.issues ?? []);
    for (const issue of issues) context.addIssue({ ...issue });
  })
  .transform((given) => (typeof given === 'boolean' ? given : { ...given }));
