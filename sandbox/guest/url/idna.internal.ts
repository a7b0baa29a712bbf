import { runtime } from '../runtime.ts';

// The 200 kB of Unicode tables are loaded only for a name that is not plain ASCII.
const tables = (): typeof import('./idna-tables.internal.ts') => runtime.require('internal/idna-tables');
const isPlain = (domain: string): boolean => !/[^ -~]|xn--/i.test(domain);

export const toASCII = (domain: string, options?: object): string | null =>
  isPlain(domain) ? domain.toLowerCase() : tables().toASCII(domain, options);

export const toUnicode = (domain: string): string => (isPlain(domain) ? domain : tables().toUnicode(domain).domain);
