import { assert, fileIO } from 'plugward/plugin';

const LOGS = '${plugin}/logs';

/** Any caller may add a line to a log, with no file permission of its own. */
export function write(message: string, log = 'app'): Promise<void> {
  // JSON keeps a message on its line. The assert covers this one folder, so a name such as "../x" gains nothing.
  const line = `${new Date().toISOString()} ${JSON.stringify(String(message))}\n`;
  return assert({ fileIO: { write: [LOGS] } }, async () => {
    await fileIO.mkdir(LOGS);
    await fileIO.appendText(`${LOGS}/${log}.log`, line);
  });
}

/** Asserts nothing, so only a caller that could remove the logs itself may ask for it. */
export function clear(log = 'app'): Promise<void> {
  return fileIO.remove(`${LOGS}/${log}.log`);
}
