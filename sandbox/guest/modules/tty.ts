import { unsupportedMembers } from '../lib/unsupported.ts';

export default {
  isatty: (): boolean => false,
  ...unsupportedMembers('tty', 'ReadStream WriteStream'),
};
