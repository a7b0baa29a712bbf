import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers(
  'v8',
  `DefaultDeserializer DefaultSerializer Deserializer GCProfiler Serializer cachedDataVersionTag deserialize
    getCppHeapStatistics getHeapCodeStatistics getHeapSnapshot getHeapSpaceStatistics getHeapStatistics
    isStringOneByteRepresentation queryObjects serialize setFlagsFromString setHeapSnapshotNearHeapLimit
    startCpuProfile stopCoverage takeCoverage writeHeapSnapshot`,
);
