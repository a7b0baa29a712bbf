/** What every plugin is told, on every machine: packages branch on these, and none may describe the real one. */
export const PLATFORM = 'linux';
export const ARCH = 'x64';
export const NODE_VERSION = '24.0.0';
export const WORKING_DIRECTORY = '/.app';
