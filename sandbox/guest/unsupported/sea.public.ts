import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  isSea: (): boolean => false,
  ...unsupportedMembers('sea', 'getAsset getAssetAsBlob getAssetKeys getRawAsset'),
};
