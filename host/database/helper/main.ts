// The process that owns the database files, so that no fault of a disk or a file can end or block the application.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Answer, HEARTBEAT, type Message, type Request, receive, send } from '../protocol.ts';
import { Connection } from './connection.ts';
import { describe, isBusy } from './failures.ts';
import { runMigration } from './migration-process.ts';
import { type Outcome, perform } from './operations.ts';

const LOCKED_PATIENCE_MS = 15_000;

const connections = new Map<string, Connection>();
const migrations = new Map<string, Promise<void>>();
let unanswered = 0;

function forget(file: string): void {
  const connection = connections.get(file);
  connections.delete(file);
  connection?.close();
}

/** `undefined` if the file needs a migration. */
function connect(file: string): Connection | undefined {
  const connection = new Connection(file);
  try {
    if (connection.prepare()) connections.set(file, connection);
  } finally {
    if (!connections.has(file)) connection.close();
  }
  return connections.get(file);
}

async function serve({ head: request, blobs }: Message<Request>): Promise<Outcome> {
  const { file, lock } = request;
  if (request.op === 'close') {
    forget(file);
    return { head: {}, blobs: [] };
  }
  // Summed up, so that time in which this process was suspended does not count.
  for (let waited = 0; ; ) {
    const start = performance.now();
    try {
      if (migrations.has(file)) await migrations.get(file);
      const connection = connections.get(file) ?? connect(file);
      if (connection) return perform(connection, lock, request, blobs);
      migrations.set(
        file,
        runMigration(file).finally(() => migrations.delete(file)),
      );
      continue;
    } catch (error) {
      // No failure is remembered: the next request starts from the path again.
      if (!isBusy(error)) forget(file);
      if (!isBusy(error) || waited > LOCKED_PATIENCE_MS) throw error;
    }
    await sleep(1 + Math.random() * Math.min(2 + waited / 50, 20));
    waited += Math.min(performance.now() - start, 1000);
  }
}

receive<Request>(process.stdin, async (message) => {
  unanswered++;
  const outcome = await serve(message).catch((error: unknown) => ({ head: { failure: describe(error) }, blobs: [] }));
  unanswered--;
  send<Answer>(process.stdout, { id: message.id, ...outcome });
});

setInterval(() => unanswered > 0 && send(process.stdout, { id: HEARTBEAT, head: {}, blobs: [] }), 1000);

// A service manager signals every process of a service, and the application may need its stores while it drains.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
for (const event of ['end', 'error']) process.stdin.on(event, () => process.exit());
process.stdout.on('error', () => process.exit());
