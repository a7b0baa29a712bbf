const SQLITE = { busy: 5, corrupt: 11, notADatabase: 26 };

const sqliteCode = (error: unknown): number => ((error as { errcode?: number }).errcode ?? 0) & 0xff;

export class Damage extends Error {
  readonly fault: string;

  constructor(fault: string, file = 'the file') {
    super(
      `${file} is damaged (${fault}), and was left as it is. Restore it from a backup, or move it away to start empty.`,
    );
    this.fault = fault;
  }
}

export class NewerFormat extends Error {
  readonly code = 'ERR_FORMAT';

  constructor(found: string | number, known: number) {
    super(`has format ${found}, and this Plugward reads format ${known}. Upgrade Plugward.`);
  }
}

/** Somebody else is at work, and the request is worth another try. */
export class Busy extends Error {
  readonly code = 'ERR_BUSY';
}

export const isBusy = (error: unknown): boolean =>
  (error as Busy).code === 'ERR_BUSY' || sqliteCode(error) === SQLITE.busy;

/** What the application is told of an error. */
export function describe(error: unknown): { message: string; code: string | undefined } {
  const { message, code } = error as NodeJS.ErrnoException;
  if (isBusy(error)) return { message: 'another process keeps it locked.', code: 'ERR_BUSY' };
  const damaged = [SQLITE.corrupt, SQLITE.notADatabase].includes(sqliteCode(error));
  return { message: damaged ? new Damage(message).message : message, code };
}
