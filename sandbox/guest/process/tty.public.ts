import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  isatty: (): boolean => false,
  ...unsupportedMembers('tty', 'ReadStream WriteStream'),
};
