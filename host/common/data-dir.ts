import envPaths from 'env-paths';

export const defaultDataDir = (): string => envPaths('plugward', { suffix: '' }).data;
